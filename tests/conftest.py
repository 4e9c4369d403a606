"""Fixtures of every suite: release 1.0, which other hosts of a repository may still run."""
import copy
import fcntl
import os
import shutil
import subprocess
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[1]


def build_release_1():
    with open(PROJECT / "mk" / "release-1.mk") as turn:
        # Parallel workers wait for the first to build it.
        fcntl.flock(turn, fcntl.LOCK_EX)
        made = subprocess.run(["make", "--no-print-directory", f"-j{os.cpu_count()}", "release-1"],
                              cwd=PROJECT, env={**os.environ, "MAKEFLAGS": ""}, capture_output=True, text=True)
    assert made.returncode == 0, made.stdout + made.stderr
    return made.stdout.splitlines()[-1]


@pytest.fixture(scope="session")
def release_1():
    """The path of its binary."""
    path = os.environ.get("DEDUPBAK_TEST_RELEASE_1") or build_release_1()
    if not path:
        pytest.skip("no git history to build release 1.0 from, and no DEDUPBAK_TEST_RELEASE_1")
    return Path(path).resolve()


@pytest.fixture
def as_release_1(release_1):
    """Gives the twin of a tool that runs release 1.0, with the same home and repository."""
    def twin(tool):
        old = copy.copy(tool)
        old.env = dict(tool.env)
        old.binary = release_1 if tool.user is None else Path(shutil.copy(release_1, tool.work / "dedupbak-1"))
        return old
    return twin
