import contextlib
import errno
import json
import os
import random
import shutil
import signal
import subprocess

import pytest

from archives import damage_data, shorten_holes
from harness import NOBODY, assert_same_tree, awkward_tree, needs_root, random_bytes, write_tree

HAS_FUSE = os.access("/dev/fuse", os.R_OK | os.W_OK) and shutil.which("fusermount3")
pytestmark = pytest.mark.skipif(not HAS_FUSE, reason="needs /dev/fuse and fusermount3")


def is_mounted(directory):
    with open("/proc/self/mounts") as mounts:
        return f" {directory} " in mounts.read()


@contextlib.contextmanager
def mounted(repo, *options, stop=signal.SIGINT, status=0):
    directory = repo.work / "mnt"
    directory.mkdir(exist_ok=True)
    with repo.start("mount", directory, "--json", *options) as process:
        try:
            text = b""
            while not text.rstrip().endswith(b"}") and (line := process.stdout.readline()):
                text += line
            if b"built without libfuse3" in text:
                pytest.skip("built without libfuse3")
            assert json.loads(text) == {"mounted": str(directory)}
            yield directory
        finally:
            if stop:
                process.send_signal(stop)
            else:
                subprocess.run(["fusermount3", "-u", directory])
            errors = process.communicate(timeout=60)[1]
    assert process.returncode == status, errors
    assert not is_mounted(directory)


def test_shows_the_awkward_tree(repo):
    tree = shorten_holes(awkward_tree(repo.work / "tree"))
    repo.backup(tree)
    with mounted(repo) as top:
        assert_same_tree(tree, top / "latest")


def test_snapshots_by_id_by_date_and_latest(repo, source):
    times = ["2024-05-17T14:03:09", "2024-05-18T01:00:00", "2024-05-18T01:00:00.5"]
    ids = [repo.backup(write_tree(source, {"file": time}), "--time", time, "--tag", time[:10])
           for time in times]
    with mounted(repo) as top:
        assert sorted(os.listdir(top)) == ["dates", "ids", "latest"]
        assert sorted(os.listdir(top / "ids")) == sorted(id[:8] for id in ids)
        assert {path.name: (path / "file").read_text() for path in (top / "dates").iterdir()} == {
            times[0]: times[0], f"{times[1]}-{ids[1][:8]}": times[1], f"{times[1]}-{ids[2][:8]}": times[2]}
        assert (top / "ids" / ids[1] / "file").read_text() == times[1]
        assert (top / "latest/file").read_text() == times[2]
        assert not (top / "latest/missing").exists() and not (top / "ids/latest").exists()
        with pytest.raises(OSError) as refusal:
            (top / "latest/file").write_text("changed")
        assert refusal.value.errno == errno.EROFS
    with mounted(repo, "--tag", "2024-05-17") as top:
        assert os.listdir(top / "dates") == [times[0]] and (top / "latest/file").read_text() == times[0]


def test_random_access_and_holes(repo, source):
    data, far = random_bytes(5_000_000), 1 << 40
    with open(source / "image", "wb") as image:
        image.write(data)
        image.seek(far)
        image.write(b"end")
    repo.backup(source)
    chooser = random.Random(1)
    with mounted(repo) as top, open(top / "latest/image", "rb", buffering=0) as image:
        for offset in (chooser.randrange(len(data) - 9000) for _ in range(100)):
            assert os.pread(image.fileno(), 9000, offset) == data[offset:offset + 9000]
        assert os.pread(image.fileno(), 100, far - 2) == b"\0\0end"
        hole = image.seek(0, os.SEEK_HOLE)
        assert len(data) <= hole < len(data) + (1 << 20)
        assert image.seek(hole, os.SEEK_DATA) == far and image.seek(far, os.SEEK_HOLE) == far + 3


def test_a_large_directory(repo, source):
    names = [f"{number:05}" + "x" * (number % 50) for number in range(2000)]
    repo.backup(write_tree(source, {name: name for name in names}))
    with mounted(repo) as top:
        for name in random.Random(1).sample(names, 500):
            assert (top / "latest" / name).read_text() == name
            assert not (top / "latest" / (name + "y")).exists()
        assert os.listdir(top / "latest") == names


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_unmounts_while_a_file_is_open(repo, source, stop):
    repo.backup(write_tree(source, {"file": "text"}))
    with mounted(repo, stop=stop) as top:
        held = os.open(top / "latest/file", os.O_RDONLY)
    with contextlib.suppress(OSError):
        os.close(held)


def test_an_empty_repository_and_an_unmount_from_outside(repo):
    with mounted(repo, stop=None) as top:
        assert sorted(os.listdir(top)) == ["dates", "ids"] and os.listdir(top / "ids") == []


@needs_root
def test_other_users_get_the_saved_permissions(repo, source):
    write_tree(source, {"public": "1", "private": "2", "denied": "3"})
    os.chmod(source / "private", 0o600)
    subprocess.run(["setfacl", "-m", f"u:{NOBODY}:-", source / "denied"], check=True)
    repo.backup(source)

    def read_as_nobody(top):
        return subprocess.run(["cat", "public", "private", "denied"], cwd=top / "latest", user=NOBODY,
                              group=NOBODY, capture_output=True).stdout

    with mounted(repo) as top:
        assert read_as_nobody(top) == b""
    with mounted(repo, "--allow-other") as top:
        assert read_as_nobody(top) == b"1"


@pytest.mark.damages_repository
def test_damage_is_an_error_for_its_file_alone(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    repo.backup(write_tree(source, {"first": "text", "victim": random_bytes(4_000_000)}))
    damage_data(repo)
    with mounted(repo, status=4) as top:
        with pytest.raises(OSError) as failure:
            (top / "latest/victim").read_bytes()
        assert failure.value.errno == errno.EIO
        assert (top / "latest/first").read_text() == "text"


def test_refuses_an_unfit_directory(repo):
    with mounted(repo):
        assert "No such file" in repo.run("mount", "missing", status=1).err
    assert "would hide" in repo.run("mount", repo.path, status=2).err
