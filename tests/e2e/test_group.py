"""A repository that the users of one group share, as a directory and through SFTP."""
import os
import stat
import tempfile
from pathlib import Path

import pytest

from harness import NOBODY, Repository, Tool, needs_root, write_tree

GROUP = 54320
# sftp-server serves only users that the system knows.
FIRST, SECOND = 1, NOBODY
SFTP_SERVER = Path("/usr/lib/openssh/sftp-server")
pytestmark = needs_root


@pytest.fixture
def open_directory():
    """`tmp_path` is closed to other users."""
    with tempfile.TemporaryDirectory(prefix="dedupbak-test-") as path:
        os.chmod(path, 0o755)
        yield Path(path)


@pytest.fixture(params=["directory", "sftp"])
def member(request, open_directory):
    """Gives a function that runs a command as that user, with cron's umask."""
    if request.param == "sftp" and not SFTP_SERVER.exists():
        pytest.skip("needs OpenSSH's sftp-server")
    write_tree(open_directory, {"bin/ssh": f"#!/bin/sh\nexec {SFTP_SERVER}\n", "repo": None})
    (open_directory / "bin" / "ssh").chmod(0o755)
    os.chown(open_directory / "repo", 0, GROUP)
    (open_directory / "repo").chmod(0o770)
    location = f"{'sftp://localhost' if request.param == 'sftp' else ''}{open_directory}/repo"

    def run(user, *args):
        work = write_tree(open_directory / str(user), {"source/file": f"of {user}"})
        tool = Repository(Tool(work, user), location, env={"PATH": f"{open_directory}/bin:{os.environ['PATH']}"})
        return tool.run(*args, extra_groups=[GROUP], umask=0o022)
    return run


def test_what_one_member_adds_is_open_to_the_others(member, open_directory):
    repo = open_directory / "repo"
    member(FIRST, "init", "--no-encrypt")
    (repo / "snapshots").rmdir()
    for path in repo.rglob("*"):
        os.chown(path, -1, GROUP)
        path.chmod(0o770 if path.is_dir() else 0o660)
    member(FIRST, "backup", "source")
    member(SECOND, "backup", "source")
    member(SECOND, "forget", "latest", "--prune")
    member(FIRST, "check", "--read-data")
    assert not any(path.stat().st_mode & stat.S_IRWXO for path in repo.rglob("*"))


def test_a_repository_that_was_not_opened_stays_private(member, open_directory):
    member(FIRST, "init", "--no-encrypt")
    member(FIRST, "backup", "source")
    assert {path.stat().st_mode & 0o077 for path in (open_directory / "repo").rglob("*")} == {0}
