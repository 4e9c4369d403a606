"""Describes a tree in the terms of the pinned inventories, which never change."""
import array
import fcntl
import hashlib
import os
import stat
from urllib.parse import quote

FS_IOC_GETFLAGS, FS_NODUMP_FL = 0x80086601, 0x40


def holes(descriptor, size):
    found, offset = [], 0
    while offset < size and (start := os.lseek(descriptor, offset, os.SEEK_HOLE)) < size:
        try:
            offset = os.lseek(descriptor, start, os.SEEK_DATA)
        except OSError:
            offset = size
        found.append([start, offset])
    return found


def is_no_dump(descriptor):
    flags = array.array("l", [0])
    try:
        fcntl.ioctl(descriptor, FS_IOC_GETFLAGS, flags)
    except OSError:
        return False
    return bool(flags[0] & FS_NODUMP_FL)


def describe(path, info):
    facts = {"mode": stat.filemode(info.st_mode), "owner": [info.st_uid, info.st_gid], "mtime": info.st_mtime_ns,
             "xattrs": {quote(os.fsencode(name)): os.getxattr(path, name, follow_symlinks=False).hex()
                        for name in sorted(os.listxattr(path, follow_symlinks=False)) if name != "security.selinux"}}
    if stat.S_ISREG(info.st_mode):
        with open(path, "rb") as file:
            facts.update(size=info.st_size, sha256=hashlib.file_digest(file, "sha256").hexdigest(),
                         holes=holes(file.fileno(), info.st_size), no_dump=is_no_dump(file.fileno()))
    elif stat.S_ISLNK(info.st_mode):
        facts["target"] = quote(os.readlink(path))
    elif stat.S_ISCHR(info.st_mode) or stat.S_ISBLK(info.st_mode):
        facts["device"] = [os.major(info.st_rdev), os.minor(info.st_rdev)]
    return facts


def take_inventory(top):
    """Maps each path, percent-encoded, to its facts. What is empty or false is left out."""
    top = os.fsencode(top)
    paths = [top] + [os.path.join(folder, name) for folder, folders, files in os.walk(top) for name in folders + files]
    found, first_links = {}, {}
    for path in sorted(paths):
        name, info = quote(os.path.relpath(path, top)), os.lstat(path)
        first_link = first_links.setdefault((info.st_dev, info.st_ino), name)
        facts = {**describe(path, info), "linked_to": first_link != name and first_link}
        found[name] = {key: value for key, value in facts.items() if value is not False and value not in ([], {})}
    return found
