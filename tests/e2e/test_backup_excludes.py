"""What a backup leaves out."""
import os
import shutil
import subprocess

import pytest

from backup_support import CACHE_TAG, restored, saved_names
from harness import NOBODY, needs_root, wait_until, write_tree
from restoring import mounted

AS_PEOPLE_SAVE = pytest.mark.parametrize("encode", [
    lambda text: text.encode(),
    lambda text: text.rstrip("\n").replace("\n", " \r\n\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
], ids=["clean", "bom-crlf-blanks", "utf-16"])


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


@pytest.fixture
def closed_mount(source):
    """Another user's FUSE mount. The kernel refuses everyone else, so it needs no server."""
    point = write_tree(source / "theirs", {})
    try:
        device = os.open("/dev/fuse", os.O_RDWR)
    except OSError:
        pytest.skip("no FUSE here")
    options = f"fd={device},rootmode=40000,user_id={NOBODY},group_id={NOBODY}"
    done = subprocess.run(["mount", "-i", "-t", "fuse", "-o", options, "x", point], pass_fds=[device])
    os.close(device)
    if done.returncode:
        pytest.skip("cannot mount")
    yield point
    subprocess.run(["umount", "-c", point], check=True)


@needs_root
def test_a_mount_that_cannot_be_examined_is_an_error_only_if_it_is_wanted(repo, source, closed_mount):
    write_tree(source, {"letter": b"l"})
    assert "which is another file system" in repo.run("backup", source, "--one-file-system").err
    assert saved_names(repo) == {"letter"} and (restored(repo) / "theirs").is_dir()
    assert f"{closed_mount}: cannot examine it" in repo.run("backup", source, status=3).err


@pytest.mark.skipif(not shutil.which("fusermount3") or not os.access("/dev/fuse", os.W_OK), reason="no FUSE")
def test_mounted_snapshots_are_left_out_unless_they_are_named(repo, source):
    repo.backup(write_tree(source, {"letter": b"l", "past": None}))
    with repo.start("mount", source / "past") as server:
        try:
            wait_until(lambda: os.path.ismount(source / "past") or server.poll() is not None)
            if server.poll() is not None:
                pytest.skip("cannot mount")
            assert "which is a mount of snapshots" in repo.run("backup", source).err
            assert saved_names(repo) == {"letter"}
            assert repo.json("backup", source / "past")["files"] > 0
        finally:
            server.terminate()


def test_a_marked_directory_keeps_only_its_marker(repo, source):
    write_tree(source, {".nobackup": b"", "a/.nobackup": b"", "a/sub/junk": b"j", "b/skip/in": b"i",
                        "b/junk": b"j", "c/data": b"d"})
    markers = ("--exclude-if-present", ".nobackup", "--exclude-if-present", "skip")
    repo.backup(source, *markers)
    assert saved_names(repo) == {".nobackup", "a/.nobackup", "b/skip/in", "c/data"}
    repo.run("restore", "latest", "--in-place", "--delete")
    assert (source / "a/sub/junk").exists() and (source / "b/junk").exists()
    repo.backup(source, source / "a/sub", *markers)
    assert "a/sub/junk" in saved_names(repo)


def test_files_above_the_size_limit_are_left_out_unless_they_are_named(repo, source):
    write_tree(source, {"at": bytes(1024), "sub/above": bytes(1025), "named": bytes(2000)})
    result = repo.run("backup", source, source / "named", "--exclude-larger-than", "1K", "-v")
    assert f"left out {source}/sub/above, which is larger" in result.err
    assert saved_names(repo) == {"at", "named"}
    repo.run("restore", "latest", "--in-place", "--delete")
    assert (source / "sub/above").exists()


@pytest.mark.parametrize("option, value, advice", [
    ("--exclude-if-present", "sub/.nobackup", "the name of a file"),
    ("--exclude-if-present", "", "the name of a file"),
    ("--exclude-if-present", "CACHEDIR.TAG:Signature", "use exclude-caches"),
    ("--exclude-larger-than", "0", "all data"),
])
def test_an_exclusion_that_cannot_be_meant_is_refused(repo, source, option, value, advice):
    assert advice in repo.run("backup", source, option, value, status=2).err


def test_missing_sources_can_be_skipped_within_the_series(repo, source):
    write_tree(source, {"kept/a": b"a", "gone/b": b"b", "disk/deep/c": b"c"})
    sources = (source / "kept", source / "gone", source / "disk/deep")
    repo.backup(*sources)
    shutil.rmtree(source / "gone")
    shutil.rmtree(source / "disk")
    report = repo.json("backup", *sources, "--skip-missing", status=3)
    assert report["errors"] == 2 and report["shrunken"] and saved_names(repo) == {"kept/a"}
    assert f"{source}/gone: cannot reach this source: No such file or directory" in report["warnings"]
    first, second = repo.json("snapshots")
    assert first["sources"] == second["sources"]
    write_tree(source, {"disk": b"now a file", "gone/b": b"b"})
    assert "Not a directory" in repo.run("backup", *sources, "--skip-missing", status=3).err
    repo.run("backup", source / "none", source / "nor", "--skip-missing", status=1)


def test_diff_leaves_out_what_the_backup_did(repo, source):
    write_tree(source, {"marked/.nobackup": b"", "marked/junk": b"j", "big": bytes(2000), "grows": b"g"})
    repo.backup(source, "--exclude-if-present", ".nobackup", "--exclude-larger-than", "1K")
    assert repo.json("diff", "latest")["changes"] == []
    write_tree(source, {"grows": bytes(2000)})
    assert [(each["change"], each["path"]) for each in repo.json("diff", "latest")["changes"]] == [
        ("modified", "grows")]


def test_a_home_directory_with_the_local_state_in_it_can_be_unchanged(repo):
    write_tree(repo.home, {"letter": b"l"})
    for _ in range(2):
        repo.backup(repo.home)
    assert saved_names(repo) == {"letter"}
    assert repo.json("backup", repo.home, "--skip-if-unchanged")["skipped"]


def test_the_frozen_state_of_a_running_job_is_left_out_unless_it_is_named(repo, source):
    write_tree(source, {"letter": b"l", ".dedupbak-frozen-home/docs/letter": b"l"})
    assert repo.json("backup", source)["files"] == 1
    assert repo.json("backup", source / ".dedupbak-frozen-home/docs")["files"] == 1


@pytest.mark.parametrize("option, doubtful, remark, plain", [
    ("--exclude-larger-than", "100", "counts bytes", "100B"),
    ("--exclude-if-present", "*.nobackup", "exact name", ".nobackup")])
def test_a_rule_that_likely_means_something_else(repo, source, option, doubtful, remark, plain):
    write_tree(source, {"file": "content"})
    assert remark in repo.run("backup", source, option, doubtful).err
    assert repo.run("backup", source, option, plain).err == ""
