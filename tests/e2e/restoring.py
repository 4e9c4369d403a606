"""What the tests of restore share."""
import contextlib
import os
import shutil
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


@pytest.fixture
def exfat(tmp_path):
    """A disk that is blind to case and forbids many names. Calling it unplugs it and plugs it in."""
    image, path = tmp_path / "exfat.img", tmp_path / "exfat"
    path.mkdir()
    image.touch()
    os.truncate(image, 16 * MIB)
    mount = ["mount", "-o", "loop", "-t", "exfat-fuse", image, path]
    if not shutil.which("mkfs.exfat") or any(subprocess.run(command, capture_output=True).returncode
                                             for command in (["mkfs.exfat", image], mount)):
        pytest.skip("cannot mount exFAT")

    def replug():
        subprocess.run(["umount", path], check=True)
        subprocess.run(mount, check=True, capture_output=True)
        return path

    yield replug
    subprocess.run(["umount", path], check=True)


@pytest.fixture(scope="session")
def poor_target(tmp_path_factory):
    """An environment in which the file system seems to lack what tests/tools/poor_target.c lists."""
    library = tmp_path_factory.mktemp("preload") / "poor_target.so"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-D_FILE_OFFSET_BITS=64", "-shared", "-fPIC", "-o", library,
                    PROJECT / "tests/tools/poor_target.c"], check=True)
    return {"LD_PRELOAD": library, "ASAN_OPTIONS": "verify_asan_link_order=0:exitcode=99"}
