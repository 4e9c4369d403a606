"""What a backup leaves out, and the guard against a source that has shrunk."""
import shutil

import pytest

from backup_support import restored, saved_names
from harness import needs_root, write_tree
from restoring import mounted

CACHE_TAG = b"Signature: 8a477f597d28d172789f06886806bc55\n"
AS_PEOPLE_SAVE = pytest.mark.parametrize("encode", [
    lambda text: text.encode(),
    lambda text: text.rstrip("\n").replace("\n", " \r\n\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
], ids=["clean", "bom-crlf-blanks", "utf-16"])


def many(prefix, count):
    return {f"{prefix}/{n}": b"x" for n in range(count)}


def test_patterns_apply_in_the_order_given(repo, source):
    write_tree(source, dict.fromkeys(["a.log", "keep.log", "top", "sub/top", "sub/b.log", "abs"], b""))
    (repo.work / "patterns").write_text("*.log\n")
    repo.backup(source, "--exclude-from", "patterns", "--exclude", "!keep.log", "--exclude", "/top",
                "--exclude", source / "abs")
    assert saved_names(repo) == {"keep.log", "sub/top"}


def test_an_ignore_file_rules_its_directory_and_below(repo, source):
    write_tree(source, {"a/.dedupbakignore": b"*.o\n/here\n", "a/x.o": b"", "a/here": b"", "a/b/here": b"",
                        "a/b/.dedupbakignore": b"!y.o\n", "a/b/y.o": b"", "a/b/z.o": b"", "c/x.o": b""})
    repo.backup(source)
    assert saved_names(repo) == {"a/.dedupbakignore", "a/b/.dedupbakignore", "a/b/here", "a/b/y.o", "c/x.o"}


def test_an_ignore_file_that_is_no_text_excludes_nothing(repo, source):
    write_tree(source, {".dedupbakignore": b"file\n\0\0\0\1", "file": b""})
    assert ".dedupbakignore" in repo.run("backup", source, status=3).err
    assert saved_names(repo) == {".dedupbakignore", "file"}


@AS_PEOPLE_SAVE
def test_pattern_files_work_as_people_save_them(repo, encode):
    write_tree(repo.home / "docs", {"first": b"", "$NAME": b"", "value": b"", "x": b"", "last": b""})
    (repo.work / "patterns").write_bytes(encode("first\n$NAME\n~/docs/x\nunused\nlast\n"))
    result = repo.run("backup", "-v", repo.home / "docs", "--exclude-from", "patterns", env={"NAME": "value"})
    assert saved_names(repo) == {"value"}
    assert [line.split()[-3] for line in result.err.splitlines() if "matched nothing" in line] == ["unused"]


@AS_PEOPLE_SAVE
def test_list_files_work_as_people_save_them(repo, encode):
    write_tree(repo.home, {"first/a": b"", "$NAME": b"", "value": b"", "x": b""})
    (repo.work / "list").write_bytes(encode("first\n$NAME\n~/x\n"))
    repo.backup("--files-from", repo.work / "list", cwd=repo.home, env={"NAME": "value"})
    assert saved_names(repo) == {"first/a", "$NAME", "x"}


def test_a_list_can_come_from_find(repo, source):
    write_tree(source, {"new\nline": b"", "b": b"", "c": b""})
    repo.backup("--files-from", "-", input=b"./new\nline\0./b\0", cwd=source)
    assert saved_names(repo) == {"new\nline", "b"}


def test_a_cache_directory_keeps_only_its_tag(repo, source):
    write_tree(source, {"cache/CACHEDIR.TAG": CACHE_TAG, "cache/sub/junk": b"",
                        "false/CACHEDIR.TAG": b"no signature", "false/data": b""})
    assert repo.json("backup", source)["files"] == 4
    repo.backup(source, "--exclude-caches")
    assert saved_names(repo) == {"cache/CACHEDIR.TAG", "false/CACHEDIR.TAG", "false/data"}


@needs_root
def test_one_file_system_keeps_the_mount_point_and_names_it(repo, source):
    write_tree(source, {"here": b""})
    with mounted(source / "disk") as disk:
        write_tree(disk, {"there": b""})
        assert f"{disk}, which is another file system" in repo.run("backup", source, "--one-file-system").err
        assert saved_names(repo) == {"here"} and (restored(repo) / "disk").is_dir()
        for args in ((), (disk, "--one-file-system")):
            repo.backup(source, *args)
            assert saved_names(repo) == {"here", "disk/there"}


@needs_root
def test_proc_is_not_entered(repo, source):
    with mounted(source / "proc", "proc"):
        assert repo.json("backup", source)["files"] == 0


def test_an_emptied_source_is_warned_of_until_that_is_accepted(repo, source):
    good = repo.backup(write_tree(source, {"data/file": b"x"}))
    shutil.rmtree(source / "data")
    for args in (("--dry-run",), (), ()):
        report = repo.json("backup", source, *args, status=3)
        assert report["shrunken"] and report["errors"] == 0
        assert good[:8] in report["warnings"][0] and "--allow-shrink" in report["warnings"][0]
    assert len(repo.json("snapshots")) == 3
    repo.backup(source, "--allow-shrink")
    assert not repo.json("backup", source)["shrunken"]


@pytest.mark.parametrize("left, status", [(3, 0), (2, 3)])
def test_losing_over_nine_tenths_is_shrinking(repo, source, left, status):
    repo.backup(write_tree(source, many("data", 30)))
    for n in range(left, 30):
        (source / "data" / str(n)).unlink()
    repo.run("backup", source, status=status)


def test_each_source_is_guarded_on_its_own(repo, source):
    write_tree(source, {**many("a", 50), **many("mnt/disk", 2), **many("mnt-2", 2)})
    sources = (source / "a", source / "mnt" / "disk", source / "mnt-2")
    repo.backup(*sources)
    shutil.rmtree(sources[1])
    assert "No such file" in repo.run("backup", *sources, status=1).err
    sources[1].mkdir()
    warnings = repo.json("backup", *sources, status=3)["warnings"]
    assert len(warnings) == 1 and warnings[0].startswith(f"{sources[1]} has shrunk to 0 files, from 2")
    repo.run("backup", *sources, "--host", "another")
    write_tree(source, many("mnt/disk", 2))
    repo.run("backup", *sources)


def test_a_file_among_several_sources_that_is_now_empty_has_shrunk(repo, source):
    write_tree(source, {**many("a", 2), "dump": b"rows", "always-empty": b""})
    sources = sorted(source.iterdir())
    repo.backup(*sources)
    write_tree(source, {"dump": b"", "a/0": b""})
    [warning] = repo.json("backup", *sources, status=3)["warnings"]
    assert warning.startswith(f"{source}/dump has shrunk to nothing")


def test_a_single_file_that_is_now_empty_has_shrunk(repo, source):
    repo.backup(write_tree(source, {"dump": b"rows"}) / "dump")
    (source / "dump").write_bytes(b"")
    assert "has shrunk to nothing" in repo.run("backup", source / "dump", status=3).err
