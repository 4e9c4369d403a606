"""What the tests of import and export share."""
import io
import os
import shutil
import subprocess
import tarfile

from damage import objects
from harness import awkward_tree, random_bytes, write_tree

# The options with which each tar keeps all metadata.
TARS = {
    "gnu": ["tar", "--acls", "--xattrs", "--xattrs-include=*"],
    "bsd": ["bsdtar", "--acls", "--xattrs"],
}


def shell(*command, input=None):
    done = subprocess.run(command, capture_output=True, input=input, env={**os.environ, "LC_ALL": "C.UTF-8"})
    assert done.returncode == 0, done.stderr
    return done


def tar_tree(top):
    """The awkward tree, less what the tars themselves lose or take long over."""
    awkward_tree(top)
    shell("rm", "-r", top / "deep", top / "sizes")
    os.removexattr(top / "xattrs/file", b"user.\xff")
    for name, seconds in (("minus-one", -1), ("1901", -2**31 + 9)):
        os.utime(top / "times" / name, (0, seconds))
    return shorten_holes(top)


def shorten_holes(top):
    """Comparing the awkward tree's would take seconds."""
    os.truncate(top / "sparse/all-hole", 3 << 20)
    with open(top / "sparse/islands", "r+b") as islands:
        islands.truncate(9 << 20)
        for offset in (3 << 20, 6 << 20):
            os.pwrite(islands.fileno(), random_bytes(5000, offset), offset)
    return top


def plain_tree(top):
    """What zip and cpio can hold."""
    write_tree(top, {"big": random_bytes(300_000), "dir/caf\u00e9": "text", "dir/empty": "", "none": None})
    os.chmod(top / "big", 0o751)
    os.symlink("dir/empty", top / "symlink")
    return top


def round_times(top):
    for path in (top, *top.rglob("*")):
        os.utime(path, (0, 1_600_000_000), follow_symlinks=False)
    return top


def member(name, content=b"", **attributes):
    info = tarfile.TarInfo(name)
    info.size = len(content)
    for key, value in attributes.items():
        setattr(info, key, value)
    return info, io.BytesIO(content)


def hard_link(name, target):
    return member(name, type=tarfile.LNKTYPE, linkname=target)


def make_tar(*members, format=tarfile.PAX_FORMAT):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", format=format) as archive:
        for info, content in members:
            archive.addfile(info, content)
    return out.getvalue()


def edited_versions():
    """Two contents that differ a little in every chunk."""
    first = random_bytes(200_000).hex().encode()
    second = bytearray(first)
    second[::1000] = bytes(400)
    return first, bytes(second)


def restored(repo):
    target = repo.work / "restored"
    shutil.rmtree(target, ignore_errors=True)
    repo.run("restore", "latest", "--to", target, "--numeric-owner")
    return target


def files_in(top):
    return {str(path.relative_to(top)): path.read_bytes() for path in top.rglob("*") if path.is_file()}


def damage_data(repo):
    """Spoils the middle of the largest container of file data."""
    largest = objects(repo, "data")[0]
    largest.chmod(0o600)
    with open(largest, "r+b") as container:
        container.seek(largest.stat().st_size * 5 // 8)
        container.write(bytes(100))
