"""Random commands, three at a time and some killed, held against plain copies of the trees."""
import signal
import time

import pytest

from machine import BINARY, DAMAGED, DONE, LOCKED
from trees import compressible, edit_slightly, let_leases_expire, read_tree, remove_tree, write_file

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
        self.is_upgraded = False  # or may be
        self.may_seem_lost = False  # as release 1.0 was killed before its prune left a sign
        self.upgrade_chance = 0
        self.has_leases = False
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

    def __init__(self, model, name, server, is_old=False):
        self.model = model
        self.chance = model.chance
        self.server = server
        self.is_old = is_old
        self.source = model.machine.work / name
        self.restored = model.machine.work / f"{name}-restored"
        self.source.mkdir()

    def edit(self):
        chance = self.chance
        path = self.source / chance.choice(["", "a", "a/b", "c"]) / f"file-{chance.randrange(4)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or chance.random() < 0.2:
            write_file(path, chance.choice(self.model.contents))
        elif chance.random() < 0.2:
            path.unlink()
        else:
            edit_slightly(path, chance)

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
        thorough = [*prune, "--max-unused", 0]
        return self.chance.choice([prune, thorough, thorough, ["check", "--read-data"], ["repair"]]), lambda: None

    def upgrade(self):
        self.model.is_upgraded = True
        return ["upgrade"], lambda: None

    def start(self):
        actions = [self.backup] * 4 + [self.upkeep] * 3
        if self.model.listed:
            actions += [self.restore] + [self.forget] * min(len(self.model.listed), 4)
        if not self.is_old and self.chance.random() < self.model.upgrade_chance:
            actions = [self.upgrade]
        self.command, self.succeed = self.chance.choice(actions)()
        kill_at = self.chance.randint(1, 70) if self.chance.random() < 0.3 else 0
        self.model.may_seem_lost |= self.is_old and kill_at > 0 and bool({"prune", "--prune"} & set(self.command))
        # One that is killed leaves a lease, which the others must not wait out.
        self.is_patient = not self.model.has_leases and self.chance.random() < 0.8
        wait = [] if self.is_patient else ["--wait", self.chance.choice(["0", "1s"][:1 + self.model.has_leases])]
        self.model.machine.start(self.server, *self.command, *wait, kind="kill", at=kill_at)

    def is_false_loss(self, result):
        return self.model.may_seem_lost and "vanished" in result.out + result.err

    def finish(self, tally):
        result = self.server.finish()
        if result.strike:
            assert result.status == KILLED, result
        elif result.status == DONE:
            self.succeed()
        elif result.status == DAMAGED and self.is_old and self.model.is_upgraded:
            # It reads the configuration again only before it writes, and takes what is new for damage.
            assert self.command[0] in ("check", "restore") or self.is_false_loss(result), result
        elif result.status == DAMAGED:
            assert self.is_false_loss(result), result
        elif not (self.is_old and self.model.is_upgraded and "feature" in result.err):
            assert result.status == LOCKED and not self.is_patient, result
        tally["model test: commands"] += 1
        tally["model test: commands killed"] += result.status == KILLED
        tally["model test: prunes that spared a container"] += "spare " in result.out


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


@pytest.mark.parametrize("company", ["one host", "leases", "release 1.0", "upgrade"])
def test_model(company, request, machine, chance, effort, tally):
    has_old = company in ("release 1.0", "upgrade")
    rounds = effort.count(short=8, full=100)
    machine.run("init", "--no-encrypt", "--chunk-size", "4K", "--format", 1 if has_old else 2)
    machine.threads = 3
    model = Model(machine, chance)
    model.upgrade_chance = 2 / rounds if company == "upgrade" else 0
    model.has_leases = company == "leases" or (has_old and effort.is_full and chance.random() < 0.3)
    if model.has_leases:
        write_file(f"{machine.disk.top}/repo/locks/leases-in-use", b"")
    third = (machine.add_server() if company == "one host" else
             machine.add_host("third", request.getfixturevalue("release_1") if has_old else BINARY))
    actors = [Actor(model, "first", machine.add_server()), Actor(model, "second", machine.add_server()),
              Actor(model, "third", third, has_old)]
    state = LocalState(machine, chance)
    for _ in range(rounds):
        for actor in chance.sample(actors, len(actors)):
            actor.start()
            time.sleep(chance.choice([0, 0.005]))
        for actor in actors:
            actor.finish(tally)
        let_leases_expire(machine.disk.top)
        if model.may_seem_lost:
            machine.run("check", "--accept-loss")
            model.may_seem_lost = False
        if chance.random() < 0.25:
            state.upset()
            tally["model test: losses of local state"] += 1
        model.compare()
        for tag in chance.sample(sorted(model.listed), min(len(model.listed), 1)):
            model.assert_restores(tag)
    machine.run("check", "--read-data")
    for tag in model.listed:
        model.assert_restores(tag)
