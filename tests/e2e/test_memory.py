"""What a host remembers of a repository: its snapshots, its damage and its password."""
import copy
import os
import shutil
import time

import pytest

from damage import lose_cache, objects, overwrite, random_files, repository_files, rot
from harness import assert_restores, write_tree

KIB = 1024


def other_host(repo):
    other = copy.copy(repo)
    other.env = {**repo.env, "XDG_CACHE_HOME": repo.work / "other-cache", "XDG_STATE_HOME": repo.work / "other-state"}
    return other


def take_away(repo, snapshot):
    """Gives the files, for write_tree."""
    files = {f"snapshots/{path.name}": path.read_bytes() for path in repo.path.glob(f"snapshots/{snapshot}*")}
    for name in files:
        (repo.path / name).unlink()
    return files


@pytest.fixture(params=["1", "2"])
def either_repo(request, tool):
    return tool.sibling("repo", "--format", request.param)


@pytest.mark.parametrize("has_made_it", [True, False])
def test_a_vanished_snapshot_is_reported_and_its_data_stays(either_repo, source, has_made_it):
    repo = either_repo
    maker = repo if has_made_it else other_host(repo)
    lost = maker.backup(random_files(source, 2, 50 * KIB))
    if not has_made_it:
        repo.run("snapshots")
    maker.backup("--stdin", "other", input="text")
    record = take_away(repo, lost)
    lose_cache(repo)

    found = repo.json("check", status=4)
    assert (found["snapshots_lost"], found["objects"][0]["object"]) == (1, f"snapshots/{lost}")
    assert "--accept-loss" in repo.run("check", status=4).out
    assert "--accept-loss" in repo.run("prune", status=4).err
    repo.run("forget", "latest", "--prune", status=4)

    write_tree(repo.path, record)
    repo.run("prune")
    assert_restores(repo, lost, source)


@pytest.mark.parametrize("command", ["check", "prune"])
def test_a_loss_is_accepted_once_for_all_hosts(repo, source, command):
    lost = repo.backup(random_files(source, 2, 50 * KIB))
    repo.backup("--stdin", "other", input="text")
    other_host(repo).run("check")
    take_away(repo, lost)
    repo.run(command, "--accept-loss")
    repo.run("prune")
    assert len(objects(repo, "data")) == 1
    other_host(repo).run("check")


def test_repair_fetches_a_vanished_record(repo, source):
    lost = repo.backup(random_files(source, 2, 50 * KIB))
    shutil.copytree(repo.path, repo.work / "spare")
    take_away(repo, lost)
    repo.run("repair", status=4)
    repo.run("repair", "--from", repo.work / "spare")
    assert_restores(repo, lost, source)


@pytest.mark.damages_repository
@pytest.mark.parametrize("is_old", [False, True])
def test_the_prunes_of_another_host_raise_no_alarm_and_hide_no_later_loss(tool, request, is_old):
    repo = tool.sibling("repo", "--format", "1")
    other = request.getfixturevalue("as_release_1")(other_host(repo)) if is_old else other_host(repo)
    for _ in range(2):
        # They share all their data, so that a prune removes no container.
        first, _ = (repo.backup("--stdin", "data", "--time", "2020-01-01", input="text") for _ in range(2))
        other.run("forget", first, "--prune")
        other.run("check")
        assert repo.run("check", "-q").err == repo.run("prune", "-q").err == ""
    take_away(repo, repo.backup("--stdin", "data", input="more"))
    repo.run("check", status=4)


@pytest.mark.damages_repository
def test_a_host_that_only_looks_tells_a_loss_from_a_prune_by_release_1(tool, as_release_1):
    repo = tool.sibling("repo", "--format", "1")
    old = as_release_1(repo)
    forgotten, lost, _ = (old.backup("--stdin", "data", input=text) for text in "abc")
    repo.run("check")
    old.run("forget", forgotten, "--prune")
    repo.run("check")
    take_away(repo, lost)
    repo.run("check", status=4)
    repo.backup("--stdin", "data", input="d")
    repo.run("prune", status=4)


@pytest.mark.damages_repository
def test_a_prune_elsewhere_does_not_hide_a_loss(either_repo):
    repo = either_repo
    lost, forgotten, _ = (repo.backup("--stdin", "data", input=text) for text in "abc")
    take_away(repo, lost)
    other_host(repo).run("forget", forgotten, "--prune")
    assert repo.json("check", status=4)["snapshots_lost"] == 1


@pytest.mark.parametrize("finder", [["check", "--read-data"], ["restore", "latest", "--to", "out"],
                                    ["cat", "latest", "file000"]], ids=lambda words: words[0])
@pytest.mark.parametrize("keeps_cache", [True, False])
def test_damage_that_was_seen_is_stored_again_once(repo, source, finder, keeps_cache):
    first = repo.backup(random_files(source, 3, 100 * KIB))
    rot(repo, objects(repo, "data")[0], 1000, 100 * KIB)
    repo.run(*finder, status=4)
    repo.run("check", status=4)
    if not keeps_cache:
        lose_cache(repo)

    assert_restores(other_host(repo), repo.backup(source), source)
    assert repo.json("backup", source)["bytes_read"] == 0
    repo.run("prune")
    assert assert_restores(repo, first, source).err == ""


def test_a_backup_that_meets_damage_on_its_way_does_not_claim_success(repo, source):
    repo.backup(random_files(source, 3, 100 * KIB))
    rot(repo, objects(repo, "data")[0], 1000, 100 * KIB)
    overwrite(source / "file002", 50 * KIB, 1)
    assert "back up again" in repo.run("backup", source, status=3).err
    assert_restores(other_host(repo), repo.backup(source), source)
    repo.run("repair", status=4)
    repo.run("forget", "--keep-last", "1")


def test_a_container_that_was_mended_is_trusted_again(repo, source):
    repo.backup(random_files(source, 3, 100 * KIB))
    overwrite(objects(repo, "data")[0], 1000, 1)
    repo.run("check", "--read-data", status=4)
    repo.run("repair")
    assert repo.json("backup", source)["chunks_new"] == 0


def change_later(path, offset, length):
    overwrite(path, offset, length)
    os.utime(path, (time.time() + 5,) * 2)


@pytest.mark.parametrize("folder", ["data", "meta"])
def test_a_container_that_has_changed_is_examined(repo, source, folder):
    repo.backup(random_files(source, 3, 100 * KIB))
    container = objects(repo, folder)[0]
    change_later(container, 0, container.stat().st_size // 2)
    (repo.path / "parity" / container.name).unlink()
    assert "has changed" in repo.run("backup", source).err
    assert repo.run("backup", "-q", source).err == ""
    assert_restores(other_host(repo), "latest", source)
    repo.run("repair")


def test_a_sound_clone_raises_no_alarm(repo, source):
    repo.backup(random_files(source, 3, 100 * KIB))
    write_tree(repo.path, repository_files(repo))
    for container in objects(repo, "data"):
        os.utime(container, (1, 1))
    size = len(objects(repo, "data"))
    assert repo.run("backup", "-q", source).err == "" and len(objects(repo, "data")) == size


@pytest.mark.parametrize("is_sibling", [True, False])
def test_a_copy_sends_again_what_is_damaged_in_its_target(repo, source, is_sibling):
    target = repo.sibling("target", *(["--like", repo.location] if is_sibling else []))
    repo.backup(random_files(source, 3, 100 * KIB))
    repo.run("copy", "--to", target.location)
    change_later(objects(target, "data")[0], 1000, 100 * KIB)
    assert "has lost data" in repo.run("copy", "--to", target.location).err
    assert_restores(target, "latest", source)
    assert repo.json("copy", "--to", target.location)["already_there"] == 1
    target.run("repair")


@pytest.mark.parametrize("variable", ["XDG_CACHE_HOME", "XDG_STATE_HOME"])
def test_a_backup_says_which_directory_it_lacks(repo, source, variable):
    blocked = {variable: write_tree(repo.work, {"blocked": ""}) / "blocked"}
    assert variable in repo.run("backup", "-q", write_tree(source, {"a": "a"}), env=blocked).err
    assert repo.run("cat", "latest", "a", env=blocked).err == ""


@pytest.mark.parametrize("is_old", [False, True])
def test_a_password_is_remembered(tool, request, is_old):
    seer = request.getfixturevalue("as_release_1")(tool) if is_old else tool
    seer.run("init", "-r", "repo", *([] if is_old else ["--format", "1"]), env={"DEDUPBAK_PASSWORD": "secret"})
    if not is_old:
        lose_cache(tool)
    shutil.rmtree(tool.work / "repo")
    other_host(tool).run("init", "-r", "repo", "--no-encrypt")
    os.unlink(tool.run("snapshots", "-r", "repo", status=6).err.split()[-1])
    tool.run("snapshots", "-r", "repo")
