"""`check` and `repair`, and restoring from a damaged repository."""
import os
import shutil

import pytest

from damage import lose_local_state, objects, overwrite, random_files, repository_files
from harness import assert_restores, random_bytes, write_tree

KIB = 1024


@pytest.fixture
def snapshot(repo, source):
    """Three blocks of data."""
    return repo.backup(random_files(source, 25, 100 * KIB))


def damaged_paths(result):
    return {(item["snapshot"], item["path"]) for item in result["damaged_paths"]}


@pytest.mark.parametrize("folder, harm", [
    ("data", lambda path: overwrite(path, 0, 4096)),
    ("data", lambda path: overwrite(path, 1234567, path.stat().st_size // 100)),
    ("data", lambda path: overwrite(path, -4096, 4096)),
    ("data", lambda path: os.truncate(path, path.stat().st_size - 5000)),
    ("data", lambda path: os.truncate(path, path.stat().st_size + 1)),
    ("meta", lambda path: overwrite(path, 10, 4096)),
    ("snapshots", lambda path: path.write_bytes(b"")),
    ("keys", lambda path: overwrite(path, 100, 1)),
    ("keys", os.unlink),
], ids=["first sector", "burst", "manifest", "cut short", "too long", "listing", "record", "key", "no key"])
def test_restore_corrects_and_warns_and_repair_gives_back_the_very_bytes(repo, source, snapshot, folder, harm):
    before = repository_files(repo)
    harm(objects(repo, folder)[0])

    assert "dedupbak repair" in assert_restores(repo, snapshot, source).err
    found = repo.json("check", "--read-data", status=4)
    assert [item["state"] for item in found["objects"]] == ["mendable"] and not found["damaged_paths"]
    harmed = repository_files(repo)
    repo.run("repair", "--dry-run", status=4)
    assert repository_files(repo) == harmed
    repo.run("repair")
    assert repository_files(repo) == before


@pytest.mark.parametrize("offset", [0, 9, 20, 100])
def test_the_configuration_survives(repo, source, snapshot, offset):
    before = repository_files(repo)
    overwrite(repo.path / "config", offset, 2)
    assert_restores(repo, snapshot, source)
    repo.run("check", status=4)
    repo.run("repair")
    assert repository_files(repo) == before


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir])
def test_something_else_in_the_place_of_a_copy_is_damage_and_no_hang(repo, source, snapshot, make):
    path = repo.path / "snapshots" / snapshot
    sound = path.read_bytes()
    path.unlink()
    make(path)
    assert "not a regular file" in assert_restores(repo, snapshot, source).err
    (path.rmdir if path.is_dir() else path.unlink)()
    path.write_bytes(sound)


def test_the_configuration_of_another_repository_does_not_pass_for_a_copy(repo, snapshot):
    before = repository_files(repo)
    shutil.copy(repo.sibling("other").path / "config", repo.path / "config.copy")
    assert "belongs to another repository" in repo.run("check", status=4).out
    repo.run("repair")
    assert repository_files(repo) == before


def test_lost_parity_is_computed_again_and_a_lone_first_copy_is_no_damage(repo, snapshot):
    before = repository_files(repo)
    (repo.path / "snapshots" / f"{snapshot}.copy").unlink()
    assert [item["state"] for item in repo.json("check")["objects"]] == ["incomplete"]
    missing, wrong = objects(repo, "parity")
    missing.unlink()
    overwrite(wrong, 5000, 1)
    assert repo.json("check", status=4)["objects_mendable"] == 1
    assert repo.json("check", "--read-data", status=4)["objects_mendable"] == 2
    repo.run("repair")
    assert repository_files(repo) == before


def test_a_share_of_the_containers_can_be_read(repo, snapshot):
    reads = [repo.json("check", *option)["containers_read"] for option in ([], ["--read-data=1%"], ["--read-data"])]
    assert reads == [0, 1, 2]


def test_check_names_every_snapshot_of_a_victim_and_the_next_backup_heals_them(repo, source):
    write_tree(source, {"sub/large": random_bytes(900 * KIB, 1), "sub/twin": random_bytes(900 * KIB, 1)})
    first = repo.backup(source)
    [container] = objects(repo, "data")
    second = repo.backup(write_tree(source, {"other": random_bytes(50 * KIB, 2)}))
    overwrite(container, 1000, 100 * KIB)
    harmed = container.read_bytes()
    victims = {(snapshot, path) for snapshot in (first, second) for path in ("sub/large", "sub/twin")}

    assert damaged_paths(repo.json("check", "--read-data", status=4)) == victims
    assert "sub/twin" in repo.run("check", "--read-data", status=4).out
    assert damaged_paths(repo.json("repair", status=4)) == victims
    assert (repo.path / "damaged" / f"{container.name}.data").read_bytes() == harmed

    assert repo.json("backup", source)["files_unchanged"] <= 2
    assert_restores(repo, second, source)
    assert repo.run("cat", first, "sub/twin").stdout == random_bytes(900 * KIB, 1)


@pytest.mark.parametrize("has_state", [True, False])
def test_without_manifest_and_parity_a_container_is_read_block_by_block(repo, source, snapshot, has_state):
    container = objects(repo, "data")[0]
    overwrite(container, -100, 100)
    (repo.path / "parity" / container.name).unlink()
    if not has_state:
        lose_local_state(repo)
    assert "manifest" in assert_restores(repo, snapshot, source).err
    repo.run("prune", status=4)
    repo.run("repair")
    assert not container.exists()
    assert assert_restores(repo, snapshot, source).err == ""


@pytest.mark.damages_repository
def test_blocks_are_found_again_after_a_lost_one(repo, source, snapshot):
    container = objects(repo, "data")[0]
    overwrite(container, 0, 200 * KIB)
    overwrite(container, -100, 100)
    lost = damaged_paths(repo.json("repair", status=4))
    assert 5 <= len(lost) <= 12
    repo.run("restore", snapshot, "--to", "out", status=4)
    for path in source.iterdir():
        if (snapshot, path.name) not in lost:
            assert (repo.work / "out" / path.name).read_bytes() == path.read_bytes()


def test_a_second_copy_of_a_chunk_serves_for_a_damaged_one(repo, source, snapshot):
    [container] = objects(repo, "data")
    container.rename(repo.work / "hidden")
    repo.backup(source)
    (repo.work / "hidden").rename(container)
    for victim in objects(repo, "data"):
        sound = victim.read_bytes()
        overwrite(victim, 0, 2000 * KIB)
        assert_restores(repo, snapshot, source)
        assert not repo.json("check", "--read-data", status=4)["damaged_paths"]
        victim.write_bytes(sound)


def test_repair_fetches_containers_and_records_from_a_copy_of_the_files(repo, source):
    write_tree(source, {"a/b/c/deep": random_bytes(300 * KIB).hex(), "top": b"text"})
    snapshot = repo.backup(source)
    shutil.copytree(repo.path, repo.work / "spare")
    for path in objects(repo, "data") + objects(repo, "meta"):
        path.unlink()
    for path in objects(repo, "snapshots"):
        overwrite(path, 50, 1)

    repo.run("repair", status=4)
    assert repo.json("repair", "--from", repo.work / "spare")["chunks_fetched"] > 50
    assert_restores(repo, snapshot, source)


def test_repair_fetches_from_a_sibling_but_not_from_a_stranger(repo, source, snapshot):
    sibling = repo.sibling("sibling", "--like", repo.location)
    sibling.backup(source)
    objects(repo, "data")[0].unlink()
    assert "--like" in repo.run("repair", "--from", repo.sibling("stranger").location, status=2).err
    repo.run("repair", "--from", repo.location, status=2)
    repo.run("repair", "--from", sibling.location)
    assert_restores(repo, snapshot, source)
