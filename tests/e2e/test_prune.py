import errno
import fcntl
import os
import random
import shutil

import pytest

from damage import objects, overwrite, random_files, repository_files, rot, stored_bytes
from harness import assert_restores, needs_root, random_bytes, write_tree
from restoring import mounted

KIB = 1024
MIB = 1024 * KIB


def forget_half_of_each_container(repo, source, count=40, size=50 * KIB):
    """Gives the snapshot that remains."""
    first = repo.backup(random_files(source, count, size))
    for path in sorted(source.iterdir())[::2]:
        path.unlink()
    second = repo.backup(source, "--no-delta")
    repo.run("forget", first)
    return second


def test_dead_containers_go_and_their_chunks_leave_the_digest(repo, source):
    kept = repo.backup(random_files(source, 5, 100 * KIB))
    before = repository_files(repo)
    chunks = repo.json("stats")["chunks"]
    repo.run("forget", repo.backup(random_files(repo.work / "other", 5, 100 * KIB, seed=1)))
    size = stored_bytes(repo)

    result = repo.json("prune")

    assert (result["snapshots_removed"], result["containers_removed"], result["containers_repacked"]) == (1, 2, 0)
    assert result["bytes_freed"] == size - stored_bytes(repo)
    assert repository_files(repo) == before
    assert repo.json("stats")["digest"]["keys"] == chunks
    assert_restores(repo, kept, source)


@pytest.mark.parametrize("digest", ["dcf", "dba", "fbf", "ccf", "none"])
def test_after_repacking_live_chunks_are_found_and_dead_ones_stored_again(tool, source, digest):
    repo = tool.sibling("repo", "--digest", digest)
    kept = forget_half_of_each_container(repo, source)
    size = stored_bytes(repo)

    result = repo.json("prune")

    assert result["containers_repacked"] == 2
    assert stored_bytes(repo) < 0.6 * size
    assert_restores(repo, kept, source)
    assert "Nothing to prune" in repo.run("prune").out
    assert repo.json("backup", "--reread", source)["chunks_new"] == 0
    again = repo.json("backup", random_files(source, 40, 50 * KIB))
    assert again["bytes_added"] > 20 * 50 * KIB
    assert_restores(repo, again["snapshot"], source)


def test_max_unused_decides_what_is_repacked_and_a_dry_run_changes_nothing(repo, source):
    forget_half_of_each_container(repo, source)
    before = repository_files(repo)

    assert repo.json("prune", "--dry-run", "--max-unused", "60")["containers_repacked"] == 0
    plan = repo.json("prune", "--dry-run", "--max-unused", "30")
    assert (plan["containers_repacked"], plan["pruned"]) == (2, False)
    assert repository_files(repo) == before
    assert repo.json("prune", "--max-unused", "30")["bytes_freed"] == pytest.approx(plan["bytes_freed"], rel=0.1)


def test_many_small_containers_are_joined(repo, source):
    for day in range(18):
        repo.backup(write_tree(source, {f"day{day}": random_bytes(1000, day)}))
    repo.run("prune")
    assert (len(objects(repo, "data")), len(objects(repo, "meta")), len(objects(repo, "parity"))) == (1, 1, 2)
    assert_restores(repo, "latest", source)


def test_leftovers_go_and_foreign_files_stay(repo, source):
    repo.backup(random_files(source, 1, KIB))
    foreign = ["data/.DS_Store", "data/notes.tmp", "lost+found/x", "parity/README", "snapshots/Thumbs.db"]
    write_tree(repo.path, dict.fromkeys(foreign, b"foreign"))
    before = repository_files(repo)
    write_tree(repo.path, dict.fromkeys([f"data/{'a' * 32}.0123456789abcdef.tmp", f"parity/{'b' * 32}",
                                         f"forgotten/{'c' * 32}"], b""))
    repo.run("prune")
    assert repository_files(repo) == before


@pytest.mark.damages_repository
@pytest.mark.parametrize("folder", ["snapshots", "meta", "data"])
def test_nothing_is_removed_while_a_snapshot_cannot_be_followed(repo, source, folder):
    kept = repo.backup(random_files(source, 3, 50 * KIB))
    victims = objects(repo, folder)
    repo.run("forget", repo.backup(random_files(repo.work / "other", 3, 50 * KIB, seed=1)))
    for path in victims:
        path.write_bytes(b"")
        (repo.path / "parity" / path.name).unlink(missing_ok=True)
    before = repository_files(repo)

    assert "nothing was removed" in repo.run("prune", status=4).err
    assert repository_files(repo) == before

    repo.run("repair", status=4)
    repo.run("forget", kept)
    repo.run("prune")
    repo.run("check", "--read-data")
    assert not objects(repo, "data")


@pytest.mark.parametrize("has_folder", [True, False])
def test_a_copy_whose_snapshots_have_not_arrived_is_not_emptied(repo, source, has_folder):
    forget_half_of_each_container(repo, source, count=2)
    (repo.path / "snapshots").rename(repo.work / "snapshots")
    if has_folder:
        (repo.path / "snapshots").mkdir()
    before = repository_files(repo)
    assert "--allow-empty" in repo.run("prune", status=1).err
    repo.run("prune", "--dry-run", status=1)
    repo.run("forget", "--keep-last", "1", "--prune", status=1)
    assert repository_files(repo) == before
    repo.run("prune", "--allow-empty")
    assert stored_bytes(repo) == 0
    repo.run("prune")


@pytest.mark.damages_repository
def test_a_container_whose_live_chunks_cannot_be_read_stays(repo, source):
    forget_half_of_each_container(repo, source)
    [container] = objects(repo, "data")
    overwrite(container, 100, 300 * KIB)
    assert "repair" in repo.run("prune", status=4).err
    assert container.exists()


def test_the_sound_one_of_two_copies_is_not_removed(repo, source):
    snapshot = repo.backup(random_files(source, 1, 100 * KIB))
    [container] = objects(repo, "data")
    container.rename(repo.work / "hidden")
    repo.backup(source)
    (repo.work / "hidden").rename(container)
    sound = repository_files(repo)
    refusals = 0
    for victim in objects(repo, "data"):
        rot(repo, victim, 0, 50 * KIB)
        refusals += "no data was removed" in repo.run("prune", status=(0, 4)).err
        assert_restores(repo, snapshot, source)
        write_tree(repo.path, sound)
    assert refusals


def test_the_copy_that_stays_is_read_first_however_many_there_are(repo, source):
    containers = {}
    for number in range(10):
        write_tree(source, {"a": b"%d" % number, "b": random.Random(1).randbytes(100 * KIB)})
        snapshot = repo.backup(source)
        [containers[snapshot]] = objects(repo, "data")
        containers[snapshot].rename(repo.work / snapshot)
    for snapshot, container in containers.items():
        (repo.work / snapshot).rename(container)
    sound = repository_files(repo)
    for kept, container in containers.items():
        repo.run("forget", *(containers.keys() - {kept}))
        rot(repo, container, 20 * KIB, 50 * KIB)
        assert "no data was removed" in repo.run("prune", status=4).err
        for path in repository_files(repo).keys() - sound.keys():
            (repo.path / path).unlink()
        write_tree(repo.path, sound)


def test_it_waits_for_those_who_use_the_repository(repo, source):
    repo.backup(random_files(source, 1, KIB))
    keys = os.open(repo.path / "keys", os.O_RDONLY)
    fcntl.flock(keys, fcntl.LOCK_SH)
    repo.run("prune", "--wait", "0", status=5)
    repo.run("prune", "--dry-run", "--wait", "0")
    waiting = repo.start("prune")
    assert b"waiting" in waiting.stderr.readline().lower()
    fcntl.flock(keys, fcntl.LOCK_EX)
    repo.run("backup", source, "--wait", "0", status=5)
    os.close(keys)
    waiting.communicate()
    assert waiting.returncode == 0


def test_forget_finishes_for_a_prune_that_died_after_removing_the_last_record(repo, source):
    last = repo.backup(random_files(source, 1, KIB))
    keys = os.open(repo.path / "keys", os.O_RDONLY)
    fcntl.flock(keys, fcntl.LOCK_SH)
    with repo.start("forget", last, "--prune") as forgetting:
        try:
            assert b"waiting" in forgetting.stderr.readline().lower()
            for record in (repo.path / "snapshots").iterdir():
                record.unlink()
        finally:
            os.close(keys)
        assert (forgetting.communicate()[1], forgetting.returncode) == (b"", 0)
    assert stored_bytes(repo) == 0


def fill(disk):
    with open(disk / "filler", "wb", buffering=0) as filler, pytest.raises(OSError) as stop:
        while True:
            filler.write(bytes(4 * KIB))
    assert stop.value.errno == errno.ENOSPC and shutil.disk_usage(disk).free == 0


@needs_root
@pytest.mark.parametrize("digest", ["dcf", "fbf"])
def test_forget_and_prune_work_with_no_byte_free_and_no_dead_container(tool, source, digest):
    with mounted(tool.work / "disk", "tmpfs", "size=160m") as disk:
        repo = tool.sibling("repo", "--digest", digest, "--compression", "none", location=disk / "repo",
                            env={"XDG_CACHE_HOME": disk / "cache", "TMPDIR": disk})
        tool.repositories.remove(repo)
        first = repo.backup(random_files(source, 70, MIB // 2))
        for path in sorted(source.iterdir())[::4]:
            path.unlink()
        kept = repo.backup(source)
        assert list(disk.glob("cache/dedupbak/*/index/*"))
        fill(disk)

        repo.run("forget", first)
        assert repo.json("prune", "--dry-run", "--max-unused", "0")["containers_removed"] == 0
        result = repo.json("prune", "--max-unused", "0")

        assert result["bytes_unused"] == 0 and result["containers_repacked"] >= 3
        assert shutil.disk_usage(disk).free > 5 * MIB
        assert (repo.path / "reserve").stat().st_size > 12 * MIB
        repo.run("check", "--read-data")
        assert_restores(repo, kept, source)
