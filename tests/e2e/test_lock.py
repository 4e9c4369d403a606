"""The kernel's lock on a local repository. tests/remote has the leases."""
import contextlib
import subprocess

import pytest

from harness import random_bytes


@contextlib.contextmanager
def open_backup(repo):
    """A backup that has the lock, since it has taken more than a pipe holds, and waits for more."""
    with repo.start("backup", "--stdin", "data", stdin=subprocess.PIPE) as backup:
        try:
            backup.stdin.write(random_bytes(1 << 16) * 400)
            yield backup
        finally:
            backup.kill()


def test_backups_share_the_lock_and_keep_a_prune_out(repo):
    with open_backup(repo):
        repo.backup("--stdin", "other", "--wait", "0", input="text")
        assert repo.run("cat", "latest", "other", "--wait", "0").out == "text"
        assert "--wait" in repo.run("prune", "--wait", "0", status=5).err
        assert not list((repo.path / "locks").iterdir())


def test_a_killed_holder_leaves_no_lock(repo):
    with open_backup(repo):
        pass
    repo.run("prune", "--wait", "0")


@pytest.mark.parametrize("command", ["prune", "repair"])
def test_one_who_waits_says_so_and_keeps_nobody_out(repo, command):
    with open_backup(repo) as backup, repo.start(command, "--wait", "2m") as waiting:
        assert b"waiting" in waiting.stderr.readline()
        repo.backup("--stdin", "other", "--wait", "0", input="text")
        assert repo.run("cat", "latest", "other", "--wait", "0").out == "text"
        backup.communicate()
        assert (backup.returncode, waiting.wait()) == (0, 0)


def test_prunes_take_turns(repo):
    with open_backup(repo) as backup, repo.start("prune", "--wait", "2m") as first:
        assert b"waiting" in first.stderr.readline()
        assert "another prune" in repo.run("prune", "--wait", "0", status=5).err
        backup.communicate()
        assert first.wait() == 0


def test_a_reader_that_cannot_write_a_lease_goes_on(user_repo):
    user_repo.backup("--stdin", "data", input="text")
    (user_repo.path / "locks" / "leases-in-use").touch()
    subprocess.run(["chmod", "-R", "a-w", user_repo.path], check=True)
    assert user_repo.run("cat", "latest", "data").out == "text"
    assert "cannot lock" in user_repo.run("backup", "--stdin", "data", input="text", status=1).err
