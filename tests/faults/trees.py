"""Source trees, and images of a disk, as plain dictionaries."""
import hashlib
import os
import shutil
import stat
from collections import namedtuple

Entry = namedtuple("Entry", "mode modified content")


def walk(top, prefix=""):
    with os.scandir(top) as listing:
        entries = list(listing)
    for entry in entries:
        yield prefix + entry.name, entry
        if entry.is_dir(follow_symlinks=False):
            yield from walk(entry.path, f"{prefix}{entry.name}/")


def read_file(path):
    with open(path, "rb", buffering=0) as file:
        return file.readall()


def write_file(path, content):
    with open(path, "wb") as file:
        file.write(content)


def remove_tree(top):
    if os.path.lexists(top):
        shutil.rmtree(top)


def read_tree(top):
    """Maps each path below `top` to an Entry."""
    tree = {}
    for path, entry in walk(top):
        info = entry.stat(follow_symlinks=False)
        reader = {stat.S_IFREG: read_file, stat.S_IFLNK: os.readlink}.get(stat.S_IFMT(info.st_mode))
        tree[path] = Entry(info.st_mode, info.st_mtime_ns, reader and reader(entry.path))
    return tree


def lies_within(path, places):
    return any(place in (".", path) or path.startswith(place + "/") for place in places)


def compressible(chance, length):
    return chance.randbytes(length // 2).hex().encode()


def edit_slightly(path, chance):
    """So that most chunks stay and one gets a near relative. At times the length stays too, and the date."""
    content, before = path.read_bytes(), path.stat()
    start = chance.randint(0, len(content))
    write_file(path, content[:start] + chance.randbytes(9) + content[start + chance.choice([0, 9]):])
    if chance.random() < 0.5:
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def let_leases_expire(top):
    for _, lease in walk(f"{top}/repo/locks"):
        os.utime(lease.path, (0, 0))


class Disk:
    """A directory whose content is an image: a map from paths to bytes, or to None for a directory."""

    def __init__(self, top):
        self.top = str(top)
        os.mkdir(top)

    def read(self):
        return {path: None if entry.is_dir() else read_file(entry.path) for path, entry in walk(self.top)}

    def write(self, image, present=None):
        """`present` is what the disk holds, if the caller has just read that."""
        present = self.read() if present is None else present
        for path in sorted(present.keys() - image.keys(), reverse=True):
            (os.rmdir if present[path] is None else os.unlink)(f"{self.top}/{path}")
        for path, content in sorted(image.items()):
            if content is None and path not in present:
                os.mkdir(f"{self.top}/{path}", 0o700)
            elif content != present.get(path):
                write_file(f"{self.top}/{path}", content)


def fingerprint(image):
    digest = hashlib.sha256()
    for path, content in sorted(image.items()):
        digest.update(f"{path} {None if content is None else len(content)}\n".encode())
        digest.update(content or b"")
    return digest.digest()
