"""Random commands, two at a time and some killed, held against plain copies of the trees."""
import os
import signal
import time

import pytest

from machine import DONE
from trees import compressible, read_tree, remove_tree, write_file

KILLED = -signal.SIGKILL
DIGESTS = ["dcf", "dba", "fbf", "ccf", "none"]


class Model:
    """Snapshots go by their tags, since a backup that is killed tells no ID."""

    def __init__(self, machine, chance):
        self.machine = machine
        self.chance = chance
        self.trees = {}  # of every backup that was begun
        self.certain = set()  # must be listed
        self.possible = set()  # may be
        self.listed = {}
        # Contents recur, so that chunks die and come back to life.
        self.contents = [compressible(chance, chance.choice([0, 100, 20_000, 150_000])) for _ in range(12)]
        self.contents.append(chance.randbytes(1_500_000))

    def assert_restores(self, tag):
        self.machine.assert_restores(self.listed[tag], self.trees[tag])

    def compare(self):
        self.listed = {found["tags"][0]: found["id"] for found in self.machine.json("snapshots")}
        assert self.certain <= self.listed.keys() <= self.certain | self.possible
        self.certain, self.possible = set(self.listed), set()


class Actor:
    """Each action gives a command, and what to do once that has succeeded."""

    def __init__(self, model, name):
        self.model = model
        self.chance = model.chance
        self.server = model.machine.add_server()
        self.source = model.machine.work / name
        self.restored = model.machine.work / f"{name}-restored"
        self.source.mkdir()

    def edit(self):
        chance = self.chance
        path = self.source / chance.choice(["", "a", "a/b", "c"]) / f"file-{chance.randrange(4)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or chance.random() < 0.3:
            write_file(path, chance.choice(self.model.contents))
        elif chance.random() < 0.3:
            path.unlink()
        else:
            # At times of the same length, and with the old time put back.
            content, before = path.read_bytes(), path.stat()
            start = chance.randint(0, len(content))
            write_file(path, content[:start] + chance.randbytes(9) + content[start + chance.choice([0, 9]):])
            if chance.random() < 0.5:
                os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def backup(self):
        for _ in range(self.chance.randrange(5)):
            self.edit()
        tag = f"backup-{len(self.model.trees)}"
        self.model.trees[tag] = read_tree(self.source)
        self.model.possible.add(tag)
        command = ["backup", self.source, "--tag", tag, "--allow-shrink", "--digest",
                   self.chance.choice(DIGESTS)]
        return command, lambda: self.model.certain.add(tag)

    def take_snapshot(self):
        """So that the other actor does not choose it too."""
        tag = self.chance.choice(sorted(self.model.listed))
        return tag, self.model.listed.pop(tag)

    def forget(self):
        tag, snapshot = self.take_snapshot()
        self.model.certain.remove(tag)
        self.model.possible.add(tag)
        command = ["forget", snapshot, *self.chance.choice([[], ["--prune"]])]
        return command, lambda: self.model.possible.remove(tag)

    def restore(self):
        tag, snapshot = self.take_snapshot()
        remove_tree(self.restored)

        def compare():
            assert read_tree(self.restored) == self.model.trees[tag]

        return ["restore", snapshot, "--to", self.restored], compare

    def upkeep(self):
        prune = ["prune", "--allow-empty"]
        commands = [prune, [*prune, "--max-unused", 0], ["check", "--read-data"], ["repair"]]
        return self.chance.choice(commands), lambda: None

    def start(self):
        actions = [self.backup] * 4 + [self.upkeep] * 2
        if self.model.listed:
            actions += [self.restore] + [self.forget] * min(len(self.model.listed), 4)
        command, self.succeed = self.chance.choice(actions)()
        kill_at = self.chance.randint(1, 40) if self.chance.random() < 0.35 else 0
        self.model.machine.start(self.server, *command, kind="kill", at=kill_at)

    def finish(self):
        result = self.server.finish()
        assert result.status == (KILLED if result.strike else DONE), result
        if result.status == DONE:
            self.succeed()
        return result.status == KILLED


class LocalState:
    def __init__(self, machine, chance):
        self.disk = machine.disk
        self.chance = chance
        self.earlier = {}

    def upset(self):
        """Loses it, puts back an old one, or loses, cuts and flips some of its files."""
        chance = self.chance
        image = self.disk.read()
        state = {path: image.pop(path) for path in sorted(image) if path.startswith("cache")}
        harmed = dict(state)
        for path, content in state.items():
            if content and chance.random() < 0.4:
                at = chance.randrange(len(content))
                flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1:]
                harmed[path] = chance.choice([b"", content[:at], flipped])
        self.disk.write({**image, **chance.choice([{}, self.earlier, harmed])})
        self.earlier = state


@pytest.mark.parametrize("part", range(2))
def test_model(part, machine, chance, effort, tally):
    machine.run("init", "--no-encrypt", "--chunk-size", "4K")
    machine.threads = 3
    model = Model(machine, chance)
    actors = [Actor(model, name) for name in ("one", "other")]
    state = LocalState(machine, chance)
    for _ in range(effort.count(short=15, full=100)):
        for actor in actors:
            actor.start()
            time.sleep(chance.choice([0, 0.005]))
        for actor in actors:
            tally["model test: commands killed"] += actor.finish()
            tally["model test: commands"] += 1
        if chance.random() < 0.25:
            state.upset()
            tally["model test: losses of local state"] += 1
        model.compare()
        for tag in chance.sample(sorted(model.listed), min(len(model.listed), 1)):
            model.assert_restores(tag)
    machine.run("check", "--read-data")
    for tag in model.listed:
        model.assert_restores(tag)
