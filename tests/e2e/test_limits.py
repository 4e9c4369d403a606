"""The limits of docs/safety.md: going beyond one gets a clear message, in little time and memory."""
import io
import os
import struct
import subprocess
import tarfile
import tempfile

import pytest

from damage import objects
from harness import BINARY, IS_ROOT, write_tree
from jobs import config_path
from test_repository import crc32c

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
MAX_DEPTH = 16384


@pytest.fixture(scope="module")
def capped():
    """Options for a run. A sanitizer reserves terabytes, and is slow, so its build has no caps."""
    is_sanitized = any(sign in BINARY.read_bytes() for sign in (b"__asan_init", b"__tsan_init"))
    return {"prefix": [] if is_sanitized else ["prlimit", f"--data={256 * MIB}", "--cpu=20"]}


def sparse_file(path, size):
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "wb") as file:
        file.truncate(size)
    return path


@pytest.mark.parametrize("option, limit, status", [
    ("--exclude-from", 64 * MIB, 2), ("--files-from", GIB, 2), ("--password-file", 64 * KIB, 6)])
def test_a_file_that_an_option_names(repo, source, capped, option, limit, status):
    large = sparse_file(repo.work / "large", limit + 1)
    said = repo.run("backup", source, option, large, status=status, **capped).err
    assert str(large) in said and f"{limit} bytes" in said
    assert repo.json("snapshots") == []


@pytest.mark.parametrize("words, limit, status", [
    (["--exclude-from", "/dev/zero"], 64 * MIB, 2), (["--password-command", "yes"], 64 * KIB, 6)])
def test_input_without_an_end(tool, source, capped, words, limit, status):
    assert f"{limit} bytes" in tool.run("backup", source, *words, status=status, **capped).err


def test_the_configuration_file(tool, capped):
    write_tree(config_path(tool).parent, {"config": b"#" * 4 * MIB})
    tool.run("snapshots", status=7, **capped)
    sparse_file(config_path(tool), 4 * MIB + 1)
    assert f"{4 * MIB} bytes" in tool.run("snapshots", status=2, **capped).err


def test_an_ignore_file(repo, source, capped):
    sparse_file(write_tree(source, {"kept": "text"}) / ".dedupbakignore", GIB)
    assert ".dedupbakignore: it is too large" in repo.run("backup", source, status=3, **capped).err
    assert repo.run("cat", "latest", "kept").out == "text"


def test_a_snapshots_record(repo, source, capped):
    patterns = write_tree(repo.work, {"patterns": (b"x" * KIB + b"\n") * 14 * KIB}) / "patterns"
    write_tree(source, {"unread": "text"})
    assert "14 MiB" in repo.run("backup", source, "--exclude-from", patterns, status=1, **capped).err
    assert repo.json("snapshots") == [] and not objects(repo, "data")


def test_nested_directories(repo, source, capped):
    write_tree(source, {"kept": "text"})
    fd = os.open(source, os.O_RDONLY)
    try:
        for _ in range(MAX_DEPTH + 1):
            os.mkdir("d", dir_fd=fd)
            fd, parent = os.open("d", os.O_RDONLY, dir_fd=fd), fd
            os.close(parent)
        assert "nested too deep" in repo.run("backup", source, "--threads", 2, status=3, **capped).err
    finally:
        os.close(fd)
        # Too deep for pytest's own clean-up.
        subprocess.run(["rm", "-rf", source], check=True)
    assert repo.run("cat", "latest", "kept").out == "text"


def test_extended_attributes(repo, capped):
    try:
        # Most file systems hold far less than tmpfs does.
        file = tempfile.NamedTemporaryFile(dir="/dev/shm")
        for number in range(8 * MIB // (64 * KIB) + 1):
            os.setxattr(file.name, f"{'trusted' if IS_ROOT else 'user'}.{number}", bytes(64 * KIB))
    except OSError as refusal:
        pytest.skip(f"/dev/shm cannot hold them: {refusal}")
    with file:
        said = repo.run("backup", file.name, "--threads", 2, status=3, **capped).err
    assert "extended attributes exceed 8 MiB" in said


def member(name, **attributes):
    made = tarfile.TarInfo(name)
    for attribute, value in attributes.items():
        setattr(made, attribute, value)
    return made


@pytest.mark.parametrize("within, beyond", [
    (member("n" * 4096), member("m" * 4097)),
    (member("d/" * 100 + "kept"), member("e/" * MAX_DEPTH + "lost")),
    (member("kept", type=tarfile.SYMTYPE, linkname="t" * 64 * KIB),
     member("lost", type=tarfile.SYMTYPE, linkname="t" * (64 * KIB + 1))),
], ids=["name", "depth", "target"])
def test_what_only_an_archive_can_hold(repo, capped, within, beyond):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", format=tarfile.PAX_FORMAT) as tar:
        tar.addfile(within)
        tar.addfile(beyond)
    path = write_tree(repo.work, {"archive.tar": archive.getvalue()}) / "archive.tar"
    assert "too long" in repo.run("import", path, "--threads", 2, status=3, **capped).err
    assert within.name.split("/")[0] in repo.run("ls", "latest").out


def forge_slots(repo, count, cost):
    """Adds key slots that ask for scrypt at (log2 N, r, p), and that no password opens."""
    slot = objects(repo, "keys")[0].read_bytes()
    forged = slot[:16] + bytes([1, *cost]) + slot[20:-4]
    for number in range(count):
        name = struct.pack(">QQ", 0, number)
        (repo.path / "keys" / name.hex()).write_bytes(forged + crc32c(name + forged))


@pytest.mark.damages_repository
def test_the_number_of_key_slots(repo, capped):
    forge_slots(repo, 63, (1, 1, 1))
    assert "needs a password" in repo.run("snapshots", status=6, **capped).err
    forge_slots(repo, 64, (1, 1, 1))
    assert "at most 64 keys" in repo.run("snapshots", status=1, **capped).err


@pytest.mark.damages_repository
def test_the_work_of_a_key_slot(repo, capped):
    forge_slots(repo, 1, (21, 8, 1))
    assert "limit of 1 GiB" in repo.run("snapshots", env={"DEDUPBAK_PASSWORD": "x"}, **capped).err


@pytest.mark.damages_repository
@pytest.mark.parametrize("path, limit", [
    ("config", f"limit of {64 * KIB} bytes"), ("snapshots/" + "0" * 32, "larger than the limit")])
def test_a_stored_object(repo, capped, path, limit):
    sparse_file(repo.path / path, 1 << 40)
    result = repo.run("check", "--threads", 2, status=4, **capped)
    assert limit in result.out + result.err
