"""What an SFTP server may do to a request."""
import pytest

from harness import random_bytes
from places import stand_in_for_ssh

DATA = random_bytes(1 << 20)


@pytest.fixture
def place(sftp):
    return sftp


def quirk(repository, name, **env):
    return stand_in_for_ssh(repository, "quirky-ssh", QUIRK=name, DEDUPBAK_NETWORK_TIMEOUT="5s", **env)


@pytest.fixture
def container(repo, sftp):
    repo.backup("--stdin", "data", input=DATA)
    [path] = (sftp.path / "data").iterdir()
    return path


@pytest.mark.parametrize("name", ["failed-read", "early-end"])
def test_one_odd_answer_to_a_read_is_no_damage(repo, container, name):
    assert not repo.run("check", "--read-data", env=quirk(repo, name)).err


@pytest.mark.parametrize("name", ["no-reads", "no-reads-later"])
def test_a_server_that_can_read_nothing_has_lost_nothing(repo, container, name):
    said = repo.run("check", "--read-data", status=1, env={**quirk(repo, name), "DEDUPBAK_NETWORK_TIMEOUT": "2s"}).err
    assert "'Failure'" in said and "damaged" not in said


def test_one_short_read_costs_one_more(repo, container):
    repo.run("cat", "latest", "data")
    for name in ("none", "short-read"):
        assert repo.run("cat", "latest", "data", env=quirk(repo, name, LOG=repo.work / name)).stdout == DATA
    assert (repo.work / "short-read").stat().st_size == (repo.work / "none").stat().st_size + 1


def test_an_fsync_that_is_offered_but_unsupported(repo):
    repo.backup("--stdin", "data", input=DATA, env=quirk(repo, "no-fsync"))


def test_a_directory_that_cannot_be_synced_fails_the_backup(repo):
    result = repo.run("backup", "--stdin", "data", input=DATA, status=1, env=quirk(repo, "failed-directory-sync"))
    assert "cannot sync the directory" in result.err and repo.json("snapshots") == []


@pytest.mark.parametrize("version", [2, 4])
def test_another_version_is_refused(repo, version):
    assert f"version {version}" in repo.run("snapshots", status=1, env=quirk(repo, f"version-{version}")).err


@pytest.mark.parametrize("name", ["no-renames", "no-rename-into-place", "no-rename-back"])
def test_renames_that_fail_do_not_cost_what_was_to_be_replaced(repo, container, name):
    sound = container.read_bytes()
    damaged = sound[:5000] + bytes(byte ^ 1 for byte in sound[5000:5004]) + sound[5004:]
    container.write_bytes(damaged)
    repo.run("repair", status=1, env=quirk(repo, name))
    [left] = container.parent.iterdir()
    assert left.read_bytes() == damaged and (left == container) == (name != "no-rename-back")

    recovered = quirk(repo, "plain-rename")
    assert repo.run("cat", "latest", "data", env=recovered).stdout == DATA
    repo.run("repair", env=recovered)
    assert list(container.parent.iterdir()) == [container] and container.read_bytes() == sound
