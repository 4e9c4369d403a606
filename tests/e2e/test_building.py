"""What the first two commands of the README show."""
import os
import shutil
import subprocess

import pytest

from harness import PROJECT


@pytest.fixture
def without_apt(tmp_path):
    """Runs install-deps where pkg-config finds all but the given libraries."""
    for name in ("make", "cc", "uname", "xargs"):
        (tmp_path / name).symlink_to(shutil.which(name))

    def run(*missing):
        (tmp_path / "pkg-config").write_text(f"#!/bin/sh\ncase $2 in {'|'.join(['-', *missing])}) exit 1; esac\n")
        (tmp_path / "pkg-config").chmod(0o755)
        done = subprocess.run([PROJECT / "scripts" / "install-deps", "build"], env={"PATH": str(tmp_path)},
                              capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr
    return run


def test_without_apt_what_is_missing_is_named(without_apt):
    status, said = without_apt("libisal", "inih")
    assert status == 1
    for line in ("missing: libisal inih\n", "dnf install isa-l-devel inih-devel\n", "pacman -S isa-l libinih\n",
                 "apk add isa-l-dev inih-dev\n"):
        assert line in said


def test_without_apt_a_machine_that_can_build_goes_on(without_apt):
    assert without_apt() == (0, "")
    status, said = without_apt("fuse3")
    assert status == 0 and "optional, and not found: fuse3\n" in said


def test_the_build_prints_a_short_line_a_file(tmp_path):
    def compile_one(*settings):
        (tmp_path / "base" / "hex.o").unlink(missing_ok=True)
        return subprocess.run(["make", f"BUILD={tmp_path}", *settings, tmp_path / "base" / "hex.o"], cwd=PROJECT,
                              env={"PATH": os.environ["PATH"]}, capture_output=True, text=True, check=True).stdout

    assert compile_one() == "  CC   base/hex.c\n"
    assert " -std=c11 " in compile_one("V=1")
