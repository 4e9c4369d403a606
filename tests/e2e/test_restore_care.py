"""A restore destroys only what it must, and says so when the result differs from the snapshot."""
import os
import shutil

import pytest

from harness import assert_same_tree, needs_root, random_bytes, write_tree
from restoring import MIB, contents, exfat, mode_of, mounted, poor_target  # noqa: F401

ROLL_BACK = ["restore", "latest", "--in-place", "--delete"]
AWKWARD = {"README": b"1", "readme": b"2", "Docs/a": b"3", "docs/a": b"4", "docs/A": b"5", "MIX": b"6",
           "mix/file": b"7", "why?": b"8", "trip: Rome/10:30": b"9", b"latin-\xe9": b"10",
           "LARGE": random_bytes(5 * MIB), "large": b"11"}


@needs_root
@pytest.mark.parametrize("place", ["disk", "."])
def test_delete_spares_a_disk_that_was_not_mounted(repo, source, place):
    repo.backup(write_tree(source, {"disk/NOT_MOUNTED": b""}))
    with mounted(source / place, "tmpfs", "size=1m") as disk:
        write_tree(disk, {"photos/one": b"precious"})
        for _ in range(2):
            assert "nothing is deleted in" in repo.run(*ROLL_BACK).err
        assert (disk / "photos/one").exists()


@needs_root
@pytest.mark.parametrize("place", ["disk", "."])
def test_delete_enters_a_disk_that_was_saved(repo, source, place):
    with mounted(source / place, "tmpfs", "size=1m") as disk:
        repo.backup(write_tree(source, {"disk/saved": b"1"}))
        write_tree(disk, {"extra": b""})
        assert repo.run(*ROLL_BACK).err == ""
        assert contents(source) == {"disk/saved": b"1"}


@needs_root
def test_delete_doubts_the_mounts_of_release_1(tool, source, as_release_1):
    repo = tool.sibling("repo", "--format", "1")
    with mounted(source, "tmpfs", "size=1m"):
        as_release_1(repo).backup(write_tree(source, {"disk/NOT_MOUNTED": b""}))
        with mounted(source / "disk", "tmpfs", "size=1m"):
            write_tree(source, {"disk/precious": b"", "extra": b""})
            repo.run(*ROLL_BACK)
            assert set(contents(source)) == {"disk/NOT_MOUNTED", "disk/precious"}


@needs_root
@pytest.mark.parametrize("strangers", [{}, {"ReadMe": b"a stranger's", "DOCS/a": b"too", "other": b"0"}])
def test_all_data_arrives_on_exfat(repo, source, exfat, strangers):  # noqa: F811
    repo.backup(write_tree(source, AWKWARD))
    expected = sorted([*AWKWARD.values(), *strangers.values()])
    out = write_tree(exfat() / "out", strangers)
    for flags in ([], [], ["--overwrite"], ["--overwrite", "--delete"]):
        assert "name refused" in repo.run("restore", "latest", "--to", out, *flags, status=3).err
        exfat()
        assert sorted(contents(out).values()) == expected


@needs_root
@pytest.mark.parametrize("first", ["README", "readme", "docs/a", "trip: Rome"])
def test_a_restore_to_exfat_goes_on_from_any_part(repo, source, exfat, first):  # noqa: F811
    repo.backup(write_tree(source, AWKWARD))
    out = exfat() / "out"
    repo.run("restore", "latest", first, "--to", out, status=(0, 3))
    repo.run("restore", "latest", "--to", out, "--overwrite", status=3)
    exfat()
    assert sorted(contents(out).values()) == sorted(AWKWARD.values())


def test_a_stand_in_is_not_the_name_of_another_entry(repo, source, poor_target):  # noqa: F811
    repo.backup(write_tree(source, {"a:b": b"1"}))
    repo.run("restore", "latest", "--to", "first", env=poor_target, status=3)
    repo.backup(write_tree(source, {name: b"2" for name in contents(repo.work / "first")}))
    for _ in range(2):
        repo.run("restore", "latest", "--to", "out", "--overwrite", env=poor_target, status=3)
        assert sorted(contents(repo.work / "out").values()) == [b"1", b"2"]


def test_delete_spares_what_the_newer_rules_would_leave_out(repo, source):
    repo.backup(write_tree(source, {"small": b"1"}), "--exclude-larger-than", "1K",
                "--exclude-if-present", ".nobackup")
    spared = {"large": bytes(2000), "scratch/.nobackup": b"", "scratch/work": b"2"}
    write_tree(source, {**spared, "extra": b""})
    repo.run(*ROLL_BACK)
    assert contents(source) == {"small": b"1", **spared}


def test_delete_spares_what_this_host_remembers(repo, source):
    repo.backup(write_tree(source, {"file": b"1"}))
    remembered = contents(repo.home / ".local/state/dedupbak/repositories")
    repo.run("restore", "latest", "--to", repo.home, "--delete")
    assert remembered and contents(repo.home / ".local/state/dedupbak/repositories") == remembered


@pytest.mark.parametrize("saved, found, arguments, expected", [
    (".", 0o700, [], 0o700), (".", 0o750, [], 0o750), (".", 0o755, [], 0o1777),
    (".", 0o700, ["--overwrite"], 0o1777), (".", 0o755, ["file"], 0o755),
    ("file", 0o700, [], 0o700), ("file", 0o700, ["--overwrite"], 0o700)])
def test_an_empty_directory_keeps_its_privacy(repo, source, saved, found, arguments, expected):
    write_tree(source, {"file": b"1"}).chmod(0o1777)
    repo.backup(source / saved)
    write_tree(repo.work / "out", {}).chmod(found)
    repo.run("restore", "latest", "--to", "out", *arguments)
    assert mode_of(repo.work / "out") == expected


@pytest.fixture
def linked(repo, source):
    write_tree(source, {"a": b"shared", "d": None})
    for name in ("b", "d/c"):
        os.link(source / "a", source / name)
    repo.backup(source)
    return source


@pytest.mark.parametrize("gone, arguments", [("a", []), ("a", ["a"]), ("d/c", ["d", "--overwrite"]),
                                             ("b", ["--include", "b"])])
def test_a_split_hard_link_is_reported(repo, linked, gone, arguments):
    (linked / gone).unlink()
    assert "hard link not joined" in repo.run("restore", "latest", "--to", linked, *arguments, status=3).err
    assert repo.run("restore", "latest", "--in-place").err == ""
    assert (linked / "a").stat().st_nlink == 3


def test_whole_hard_links_raise_no_alarm(repo, linked):
    (linked / "b").unlink()
    for arguments in (["--to", linked], ["--to", linked, "b"], ["--in-place", "d"]):
        assert repo.run("restore", "latest", *arguments).err == ""
    (linked / "a").write_bytes(b"edited")
    assert repo.run("restore", "latest", "--in-place").err == ""
    assert (linked / "a").stat().st_nlink == 3


def test_parting_from_a_link_that_was_not_saved_is_told(repo, linked):
    os.link(linked / "a", repo.work / "outside")
    (linked / "a").write_bytes(b"edited")
    assert "parted from other hard links" in repo.run("restore", "latest", "--in-place").err


@needs_root
@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
@pytest.mark.parametrize("flags, syncs", [([], 2), (["--no-sync"], 0), (["--dry-run"], 0)])
def test_each_file_system_is_synced_once_at_the_end(repo, source, flags, syncs):
    repo.backup(write_tree(source, {"a/1": b"1", "b/2": b"2", "c/3": b"3"}))
    log = repo.work / "calls"
    with mounted(repo.work / "out") as out, mounted(out / "b"):
        repo.run("restore", "latest", "--to", out, *flags, env={"ASAN_OPTIONS": "detect_leaks=0"},
                 prefix=["strace", "-f", "-qq", "-o", log, "-e", "syncfs,utimensat"])
    calls = ["syncfs(" in line for line in log.read_text().splitlines()]
    assert sum(calls) == syncs and calls == sorted(calls)


def test_files_are_counted_as_backup_counts_them(repo, source):
    (write_tree(source, {"a": b"1", "b": b"2"}) / "link").symlink_to("a")
    saved = repo.json("backup", source)["files"]
    said = repo.run("restore", "latest", "--to", "out").out
    assert f"Restored {saved} files" in said and "1 symlink" in said
    assert_same_tree(source, repo.work / "out")
    result = repo.json("restore", "latest", "--to", "again")
    assert (result["regular_files"], result["files"]) == (saved, 3)
