"""What the tests of restore share."""
import contextlib
import os
import stat
import subprocess

import pytest

from harness import PROJECT

MIB = 1 << 20


def contents(top):
    """Every regular file below `top`, by its relative path."""
    return {str(path.relative_to(top)): path.read_bytes() for path in top.rglob("*")
            if path.is_file() and not path.is_symlink()}


def mode_of(path):
    return stat.S_IMODE(os.lstat(path).st_mode)


def fingerprint(top):
    """Changes with any change below `top`, since nobody can put a ctime back."""
    return subprocess.run(["find", top, "-printf", "%P %i %m %s %T@ %C@\\n"], check=True,
                          capture_output=True).stdout


@contextlib.contextmanager
def mounted(path, kind="tmpfs", options="defaults"):
    path.mkdir(exist_ok=True)
    if subprocess.run(["mount", "-t", kind, "-o", options, "none", path]).returncode != 0:
        pytest.skip(f"cannot mount {kind}")
    try:
        yield path
    finally:
        subprocess.run(["umount", path], check=True)


@pytest.fixture(scope="session")
def poor_target(tmp_path_factory):
    """An environment in which the file system seems to lack what tests/tools/poor_target.c lists."""
    library = tmp_path_factory.mktemp("preload") / "poor_target.so"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-D_FILE_OFFSET_BITS=64", "-shared", "-fPIC", "-o", library,
                    PROJECT / "tests/tools/poor_target.c"], check=True)
    return {"LD_PRELOAD": library, "ASAN_OPTIONS": "verify_asan_link_order=0:exitcode=99"}
