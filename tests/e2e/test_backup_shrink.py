"""The guard against a source, a mount or a large directory that has shrunk."""
import shutil
import subprocess

import pytest

from backup_support import CACHE_TAG, MIB
from harness import needs_root, write_tree
from restoring import mounted


def many(prefix, count, content=b"x"):
    return {f"{prefix}/{n}": content for n in range(count)}


def alarms(repo, *args):
    report = repo.json("backup", *args, status=3)
    assert report["shrunken"]
    return report["warnings"]


def settle(repo, *args):
    repo.backup(*args, "--allow-shrink")
    assert repo.json("backup", *args)["warnings"] == []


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


def test_a_dump_that_is_cut_short_has_shrunk(repo):
    repo.backup("--stdin", "dump", input=bytes(200_000))
    repo.backup("--stdin", "dump", input=bytes(100_000))
    assert "/dump has shrunk to 6 B, from 97.7 KiB" in repo.run("backup", "--stdin", "dump", input=b"header",
                                                                status=3).err


def test_files_that_lost_their_bytes_have_shrunk(repo, source):
    repo.backup(write_tree(source, {**many("notes", 3), **many("work/photos", 10, bytes(10_000))}))
    [warning] = alarms(repo, write_tree(source, many("work/photos", 10, b"")))
    assert warning.startswith(f"{source} has shrunk to 3 B") and f"was in {source}/work/photos." in warning
    settle(repo, source)


@pytest.mark.parametrize("photos", [many("a/photos", 100), many("a/photos", 2, bytes(6 * MIB))],
                         ids=["files", "bytes"])
def test_a_large_directory_is_guarded_on_its_own(repo, source, photos):
    rest = {**many("a/notes", 150), **many("z", 150), "z/film": bytes(9 * MIB)}
    good = repo.backup(write_tree(source, {**rest, **photos}))
    shutil.rmtree(source / "a/photos")
    for args in (("--dry-run",), (), ()):
        [warning] = alarms(repo, source, *args)
        assert warning.startswith(f"{source}/a/photos has shrunk to 0 files") and good[:8] in warning
    repo.run("forget", "--keep-last", "1")
    assert good in [snapshot["id"] for snapshot in repo.json("snapshots")]
    settle(repo, source)


@pytest.mark.parametrize("change, options", [
    ("rm -r app/build/*", ()),
    ("rm -r app/build app/generated app/*.o", ()),
    ("mv photos app/pictures", ()),
    ("rm -r app/build && mv photos pictures", ()),
    ("rm -r small", ()),
    ("echo photos >.dedupbakignore", ()),
    ("true", ("--exclude", "photos")),
    ("true", ("--exclude-larger-than", "10")),
])
def test_ordinary_life_raises_no_alarm(repo, source, change, options):
    write_tree(source, {**many("app/src", 20), **many("app/build/x", 130), **many("app/generated", 130),
                        "app/generated/CACHEDIR.TAG": CACHE_TAG, "app/main.o": bytes(11 * MIB),
                        **many("photos", 130, bytes(20)), **many("small", 60)})
    repo.backup(source)
    subprocess.run(change, shell=True, cwd=source, check=True)
    assert repo.json("backup", source, *options)["warnings"] == []


def test_a_source_that_is_mostly_build_products_may_lose_those_alone(repo, source):
    tree = {"src/main.c": b"c", **many("target/debug", 40)}
    repo.backup(write_tree(source, tree))
    shutil.rmtree(source / "target")
    repo.backup(source)
    repo.backup(write_tree(source, tree))
    shutil.rmtree(source)
    source.mkdir()
    assert alarms(repo, source)[0].startswith(f"{source} has shrunk to 0 files, from 41")


@needs_root
@pytest.mark.parametrize("name", ["disk", "build"])
def test_a_mount_that_is_gone_is_named_however_small(repo, source, name):
    write_tree(source, many("notes", 50))
    with mounted(source / name) as disk:
        write_tree(disk, many("photos", 5))
        repo.backup(source)
    write_tree(disk, {"written-meanwhile": b"x"})
    for _ in range(2):
        [warning] = alarms(repo, source)
        assert warning.startswith(f"{disk} is no longer mounted, and has shrunk to 1 file, from 5")
    settle(repo, source)


@needs_root
def test_a_mount_that_is_emptied_has_shrunk(repo, source):
    write_tree(source, many("notes", 50))
    with mounted(source / "disk") as disk:
        write_tree(disk, many("photos", 5))
        repo.backup(source)
        shutil.rmtree(disk / "photos")
        assert alarms(repo, source)[0].startswith(f"{disk} has shrunk to 0 files, from 5")


@needs_root
def test_mounts_that_may_go_raise_no_alarm(repo, source):
    write_tree(source, {**many("notes", 5), "run": None})
    with mounted(source / "moved") as moved, mounted(source / "run/user") as own, mounted(source / "idle"):
        write_tree(moved, many("photos", 5))
        write_tree(own, many("sockets", 5))
        repo.backup(source, "--as", "/")
        repo.backup(source, "--as", "/", "--one-file-system")
        repo.backup(source, "--as", "/")
    write_tree(moved, many("photos", 5))
    repo.backup(source, "--as", "/")


def test_holes_that_go_are_no_loss(repo, source):
    with open(write_tree(source, {"note": bytes(1000)}) / "scratch.img", "wb") as image:
        image.seek(1024 * MIB)
        image.write(b"end")
    repo.backup(source)
    (source / "scratch.img").unlink()
    assert repo.json("backup", source)["warnings"] == []


def test_one_small_file_may_be_replaced_by_a_smaller(repo, source):
    repo.backup(write_tree(source, {"draft": bytes(2 * MIB)}))
    assert repo.json("backup", write_tree(source, {"draft": b"new"}))["warnings"] == []
