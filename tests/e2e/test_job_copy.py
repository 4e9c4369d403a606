"""A job's second repository."""
import pytest

from damage import objects
from harness import assert_same_tree, random_bytes, write_tree
from jobs import age_state, snapshot_ids, status_of, use_private_schedulers, write_job

DAY = 86400


@pytest.fixture
def source(source):
    return write_tree(source, {"letter": "Dear Ann", "sub/photo": random_bytes(200000)})


@pytest.fixture
def second(tool, repo):
    use_private_schedulers(repo)
    return tool.sibling("second", "--like", repo.location)


@pytest.mark.parametrize("keeps_all, copies", [("no", 2), ("yes", 3)])
def test_copies_to_a_second_repository(tool, repo, second, source, keeps_all, copies):
    write_job(repo, f"source = {source}", "keep-last = 2", f"copy-to = {second.location}",
              f"copy-keeps-all = {keeps_all}")
    for day in range(3):
        (source / "letter").write_text(f"day {day}")
        assert repo.json("run", "home")["snapshots_copied"] == 1
    assert len(snapshot_ids(second)) == copies
    second.run("restore", "latest", "--to", tool.work / "out")
    assert_same_tree(source, tool.work / "out")


def test_a_missing_second_repository_fails_the_run_but_not_the_backup(repo, source):
    write_job(repo, f"source = {source}", f"copy-to = {repo.work}/unplugged")
    assert repo.json("run", "home", status=7)["snapshot"] in snapshot_ids(repo)


def test_a_copy_that_keeps_all_misses_nothing_while_it_is_away(repo, second, source):
    lines = ["keep-last = 1", f"copy-to = {second.location}", "copy-keeps-all = yes"]
    away = second.path.rename(repo.work / "away")
    for path in (source / "sub", source, source):
        write_job(repo, f"source = {path}", *lines)
        assert repo.json("run", "home", status=7)["snapshots_forgotten"] == 0
    assert status_of(repo, status=3)["copy"]["state"] == "failed"
    away.rename(second.path)
    assert repo.json("run", "home")["snapshots_forgotten"] == 2
    assert len(snapshot_ids(second)) == 4
    copy = status_of(repo)["copy"]
    assert copy["state"] == "ok" and copy["last_success"] and "its copy" in repo.run("status").out


@pytest.mark.damages_repository
def test_the_copy_is_checked_and_nothing_is_forgotten_in_a_damaged_one(repo, second, source):
    lines = [f"source = {source}", "keep-last = 1", f"copy-to = {second.location}", "check-slices = 1"]
    write_job(repo, *lines)
    repo.run("run", "home")
    container = max(objects(second, "data"), key=lambda path: path.stat().st_size)
    container.chmod(0o600)
    with container.open("r+b") as file:
        file.seek(5000)
        file.write(bytes(100000))
    assert f"repair --from {repo.location}" in repo.run("run", "home", status=4).err
    assert len(snapshot_ids(second)) == 2 and status_of(repo, status=3)["copy"]["state"] == "failed"
    second.run("repair", "--from", repo.location)
    repo.run("run", "home")
    assert len(snapshot_ids(second)) == 1


def test_an_optional_copy_is_waited_for_and_served_once_it_is_back(repo, second, source):
    write_job(repo, f"source = {source}", f"copy-to = {second.location}", "optional-copy = yes",
              "every = monthly", "max-age = 10d")
    repo.run("run", "home")
    away = second.path.rename(repo.work / "away")
    age_state(repo, 9 * DAY)
    assert repo.run("run", "home").err == "" and status_of(repo)["copy"]["state"] == "waiting"
    assert repo.json("run", "home", "--if-due")["result"] == "skipped"
    age_state(repo, 2 * DAY)
    assert status_of(repo, status=3)["copy"]["state"] == "overdue"
    assert "away for too long" in repo.run("run", "home", status=7).err
    away.rename(second.path)
    assert repo.json("run", "home", "--if-due")["snapshots_copied"] == 3
    assert status_of(repo)["state"] == "ok"
