"""Each function in SCENARIOS prepares a machine, and says what one command must make of it."""
import dataclasses
import json
import os
import subprocess
import time
from dataclasses import dataclass, field

from trees import compressible, edit_slightly, read_tree, write_file

NEW = "the new snapshot"
NO_PASSWORD = ""
WHOLE = frozenset()

SCENARIOS = {}


@dataclass(frozen=True)
class Facts:
    """What a user can find out about a repository."""
    snapshots: dict = field(default_factory=dict)  # for each ID, the paths that cannot be restored
    passwords: frozenset = frozenset([NO_PASSWORD])  # none if there is no repository
    is_sound: bool = True
    has_waste: bool = False
    is_upgraded: bool | None = None  # None where it plays no part

    def but(self, **changes):
        return dataclasses.replace(self, **changes)


@dataclass
class Scenario:
    command: list
    originals: dict  # for each ID, the tree that was backed up
    before: Facts
    after: Facts
    password: str = NO_PASSWORD
    faults: tuple = ("io", "space", "memory")


def scenario(prepare):
    SCENARIOS[prepare.__name__] = prepare
    return prepare


def whole(snapshots):
    return dict.fromkeys(snapshots, WHOLE)


def fill_source(machine, chance):
    (machine.source / "folder").mkdir()
    write_file(machine.source / "folder" / "lasting", chance.randbytes(20_000))
    write_file(machine.source / "empty", b"")
    os.symlink("folder/lasting", machine.source / "link")
    edit_source(machine, chance)


def edit_source(machine, chance):
    write_file(machine.source / "changing", compressible(chance, 30_000))


def history(machine, chance, length, *init_options):
    """Gives the originals of some backups, each of which shares data with the first."""
    machine.run("init", *init_options, *([] if machine.password else ["--no-encrypt"]))
    fill_source(machine, chance)
    originals = {}
    for _ in range(length):
        originals.update([machine.backup()])
        edit_source(machine, chance)
    return originals


@scenario
def init(machine, chance):
    return Scenario(["init", "--no-encrypt"], {}, Facts(passwords=frozenset()), Facts())


@scenario
def init_with_password(machine, chance):
    return Scenario(["init"], {}, Facts(passwords=frozenset()), Facts(passwords=frozenset(["old"])), "old")


def backup_after(machine, originals, *options):
    return Scenario(["backup", machine.source, "--time", "2030-01-01T00:00:00Z", *options],
                    {**originals, NEW: read_tree(machine.source)},
                    Facts(whole(originals)), Facts(whole([*originals, NEW])))


@scenario
def first_backup(machine, chance):
    machine.threads = 2
    return backup_after(machine, history(machine, chance, 0))


@scenario
def later_backup(machine, chance):
    """The fourth, which merges the runs of the chunk index, and makes a delta."""
    originals = history(machine, chance, 3)
    edit_slightly(machine.source / "folder" / "lasting", chance)
    return backup_after(machine, originals)


@scenario
def backup_without_local_state(machine, chance):
    originals = history(machine, chance, 1)
    machine.disk.write({path: content for path, content in machine.disk.read().items()
                        if not path.startswith("cache")})
    return backup_after(machine, originals, "--digest", "fbf", "--compression", "zlib")


@scenario
def publishing_backup(machine, chance):
    """The third, which writes the first volume of the published index."""
    return backup_after(machine, history(machine, chance, 2))


@scenario
def migrate(machine, chance):
    """From tests/tools/canned/restic, whose one snapshot continues the series."""
    originals = history(machine, chance, 1)
    tree, old = read_tree(machine.source), machine.work / "old"
    nodes = [{"path": f"/{path}", "type": {str: "symlink", bytes: "file"}.get(type(entry.content), "dir"),
              "size": len(entry.content or ""),
              "mtime": time.strftime(f"%FT%T.{entry.modified % 10**9:09}Z", time.gmtime(entry.modified // 10**9))}
             for path, entry in tree.items()]
    snapshot = {"id": "1", "time": "2030-01-01T00:00:00Z", "hostname": os.uname().nodename,
                "paths": [str(machine.source)]}
    old.mkdir()
    for name, documents in (("snapshots", [[snapshot]]), ("ls-1", nodes), ("stats", [{"total_size": 1}])):
        (old / name).write_text("\n".join(map(json.dumps, documents)))
    subprocess.run(["tar", "-cf", old / "dump-1", "-C", machine.source, "--no-recursion", *tree], check=True)
    # libarchive and json-c end the process when some allocations fail, which is as a kill.
    return Scenario(["migrate", "--from-restic", old], {**originals, NEW: tree},
                    Facts(whole(originals)), Facts(whole([*originals, NEW])), faults=("io", "space"))


@scenario
def forget(machine, chance):
    originals = history(machine, chance, 3)
    return Scenario(["forget", "--keep-last", 1], originals, Facts(whole(originals)),
                    Facts(whole(list(originals)[-1:]), has_waste=True))


@scenario
def undo_forget(machine, chance):
    originals = history(machine, chance, 2)
    first, second = originals
    machine.run("forget", first)
    return Scenario(["forget", "--undo", first], originals, Facts(whole([second]), has_waste=True),
                    Facts(whole(originals)))


@scenario
def prune(machine, chance):
    """The first backup's containers are repacked, and the second's removed."""
    originals = history(machine, chance, 3)
    *forgotten, kept = originals
    machine.run("forget", *forgotten)
    return Scenario(["prune", "--max-unused", 0], originals, Facts(whole([kept]), has_waste=True),
                    Facts(whole([kept])))


@scenario
def prune_of_bases(machine, chance):
    """The snapshot that stays has deltas, which are stored whole so that their bases can go."""
    [forgotten] = history(machine, chance, 1)
    edit_slightly(machine.source / "folder" / "lasting", chance)
    originals = dict([machine.backup()])
    machine.run("forget", forgotten)
    return Scenario(["prune", "--max-unused", 0], originals, Facts(whole(originals), has_waste=True),
                    Facts(whole(originals)))


@scenario
def publishing_prune(machine, chance):
    """So much stays that the published index is written anew."""
    originals = history(machine, chance, 4)
    forgotten, *kept = originals
    machine.run("forget", forgotten)
    return Scenario(["prune", "--max-unused", 0], originals, Facts(whole(kept), has_waste=True),
                    Facts(whole(kept)))


@scenario
def upgrade(machine, chance):
    originals = history(machine, chance, 1, "--format", 1)
    before = Facts(whole(originals), is_upgraded=False)
    return Scenario(["upgrade"], originals, before, before.but(is_upgraded=True))


@scenario
def copy(machine, chance):
    """Into a repository that is no sibling, and holds other data."""
    originals = history(machine, chance, 1)
    other = f"{machine.disk.top}/other"
    machine.run("init", "--no-encrypt", "-r", other)
    machine.run("backup", machine.source, "-r", other)
    return Scenario(["copy", "-r", other, "--to", f"{machine.disk.top}/repo"],
                    {**originals, NEW: read_tree(machine.source)},
                    Facts(whole(originals)), Facts(whole([*originals, NEW])))


def spoil(image, folder, start=100, length=1):
    """Damages the first object whose path begins so."""
    path = min(path for path in image if path.startswith(f"repo/{folder}"))
    content = image[path]
    inverted = bytes(byte ^ 0xff for byte in content[start:start + length])
    image[path] = content[:start] + inverted + content[start + length:]


@scenario
def repair(machine, chance):
    originals = history(machine, chance, 1)
    image = machine.disk.read()
    for folder in ("config", "keys/", "snapshots/", "data/"):
        spoil(image, folder)
    spoil(image, "meta/", start=-100)
    machine.disk.write(image)
    return Scenario(["repair"], originals, Facts(whole(originals), is_sound=False), Facts(whole(originals)))


@scenario
def repair_from_copy(machine, chance):
    """One of a container's two blocks is beyond its parity: the other is salvaged, and it is fetched."""
    machine.run("init", "--no-encrypt", "--chunker", "file")
    write_file(machine.source / "lost", chance.randbytes(20_000))
    write_file(machine.source / "spared", chance.randbytes(1024) * 1020)
    snapshot, original = machine.backup()
    image = machine.disk.read()
    image.update({path.replace("repo", "copy", 1): content for path, content in image.items()
                  if path.startswith("repo")})
    spoil(image, "data/", length=16_000)
    machine.disk.write(image)
    return Scenario(["repair", "--from", f"{machine.disk.top}/copy"], {snapshot: original},
                    Facts({snapshot: frozenset(["lost"])}, is_sound=False), Facts(whole([snapshot])))


def key_change(machine, chance, verb, old, remaining):
    machine.password = old
    originals = history(machine, chance, 1)
    write_file(machine.work / "new-password", b"new\n")
    before = Facts(whole(originals), frozenset([old]))
    return Scenario(["key", verb, "--new-password-file", machine.work / "new-password"], originals,
                    before, before.but(passwords=frozenset(remaining)), old)


@scenario
def first_password(machine, chance):
    return key_change(machine, chance, "add", NO_PASSWORD, ["new"])


@scenario
def add_key(machine, chance):
    return key_change(machine, chance, "add", "old", ["old", "new"])


@scenario
def change_password(machine, chance):
    return key_change(machine, chance, "passwd", "old", ["new"])


@scenario
def remove_key(machine, chance):
    adding = add_key(machine, chance)
    key = machine.json(*adding.command)["id"]
    return Scenario(["key", "remove", key], adding.originals, adding.after, adding.before, "old")
