"""Days in the life of two hosts' jobs, one repository and its copy, with nobody reading the output.

Each file version that a command acknowledged, and that the policy should keep, restores, or some
command has exited non-zero about it. And while nothing is wrong, nothing is said.
"""
import os
import subprocess
from collections import namedtuple
from pathlib import Path

import pytest

from machine import ATTENTION, DAMAGED, DONE
from trees import compressible, edit_slightly, read_tree, remove_tree, write_file

DAY = 24 * 3600
KEPT_DAYS = 3
JOB = """[job {name}]
repository = {world.repository}
source = {source}
host = {name}
keep-daily = {days}
check-slices = 50
copy-to = {world.copy}
"""

Version = namedtuple("Version", "id day tree")


class Host:
    def __init__(self, world, name):
        self.world = world
        self.chance = world.chance
        self.name = name
        self.source = world.machine.work / name
        self.mount_point = self.source / "disk"
        self.disk = world.machine.work / f"{name}-disk"
        for folder in (self.mount_point, self.disk):
            folder.mkdir(parents=True)
        for number in range(6):
            write_file(self.disk / f"photo-{number}", self.chance.randbytes(15_000))
        write_file(self.source / "notes", compressible(self.chance, 6_000))
        config = world.machine.work / f"{name}.conf"
        config.write_text(JOB.format(name=name, world=world, source=self.source, days=KEPT_DAYS))
        self.server = world.machine.add_host(name, DEDUPBAK_CONFIG=str(config))
        self.is_mounted = self.has_real_mount = False
        self.toggle_mount()
        self.versions = []  # those of days on which the disk was there
        self.was_alarmed = False  # since the last harm
        self.clock_error = 0
        self.had_wrong_clock = False

    def toggle_mount(self):
        """Where mounting is not allowed, the files come and go all the same."""
        if self.has_real_mount:
            subprocess.run(["umount", self.mount_point], check=True)
            self.has_real_mount = False
        elif not self.is_mounted and os.geteuid() == 0 and subprocess.run(
                ["mount", "--bind", self.disk, self.mount_point], capture_output=True).returncode == 0:
            self.has_real_mount = True
        else:
            here, there = (self.mount_point, self.disk) if self.is_mounted else (self.disk, self.mount_point)
            for path in here.iterdir():
                path.rename(there / path.name)
        self.is_mounted = not self.is_mounted

    def work(self):
        chance = self.chance
        for path in chance.sample(sorted(path for path in self.source.rglob("*") if path.is_file()), 1):
            edit_slightly(path, chance)
        if chance.random() < 0.2:
            write_file(self.source / f"letter-{chance.randrange(3)}", compressible(chance, 3_000))
        if chance.random() < 0.1:
            build = self.source / "build"
            was_built = build.exists()
            remove_tree(build)
            for number in range(0 if was_built else 120):
                build.mkdir(exist_ok=True)
                write_file(build / f"{number}.o", b"%d" % number)

    def attempt(self, *arguments):
        return self.world.machine.attempt(*arguments, on=self.server, clock=self.world.clock + self.clock_error)

    def run_job(self):
        world = self.world
        result = self.attempt("run", self.name, "--json")
        snapshot, tree = result.json().get("snapshot"), read_tree(self.source)
        print(f"day {world.day}: {self.name} saves {snapshot}, clock {self.clock_error // DAY:+}, exit {result.status}")
        assert snapshot, result
        if self.is_mounted:
            self.versions.append(Version(snapshot, world.day, tree))
        self.was_alarmed |= result.status == DAMAGED
        world.tally["life: runs"] += 1
        if not world.is_harmed and world.has_copy and self.is_mounted and not self.had_wrong_clock:
            assert (result.status, result.err) == (DONE, ""), f"a false alarm: {result}"
        if not self.is_mounted or not world.has_copy:
            assert result.status != DONE, f"a fault in silence: {result}"
        if result.status in (DONE, ATTENTION):
            world.assert_restores(snapshot, tree)
        if result.status == DONE and not self.clock_error:
            world.assert_restores(world.find_copy(snapshot), tree, world.copy)

    def must_keep(self):
        return self.versions[-KEPT_DAYS:]


class World:
    def __init__(self, machine, chance, tally, release_1=None):
        self.machine = machine
        self.chance = chance
        self.tally = tally
        self.repository, self.copy = (Path(machine.disk.top, name) for name in ("repo", "offsite"))
        machine.run("init", "--no-encrypt", "--chunk-size", "4K", "--format", 1 if release_1 else 2)
        like = chance.choice([["--like", self.repository], ["--chunk-size", "8K"]])
        machine.run("init", "-r", self.copy, "--no-encrypt", *like)
        self.old = release_1 and machine.add_host("old", release_1)
        self.stranger = machine.add_host("stranger")
        self.hosts = []
        self.day = 0
        self.has_copy = True
        self.is_harmed = False
        self.strays = {}  # records that have vanished, and may turn up again

    @property
    def clock(self):
        return self.day * DAY

    def as_stranger(self):
        """A host that knows nothing, as on the day when all others are lost."""
        for folder in ("cache-stranger", "memory-stranger"):
            remove_tree(f"{self.machine.disk.top}/{folder}")
        return {"on": self.stranger, "clock": self.clock}

    def restore(self, snapshot, tree, location=None):
        target = self.machine.work / "restored"
        remove_tree(target)
        result = self.machine.attempt("restore", snapshot, "-r", location or self.repository, "--to", target,
                                      **self.as_stranger())
        assert result.status != DONE or read_tree(target) == tree, f"restored wrongly: {result}"
        return result

    def assert_restores(self, *arguments):
        result = self.restore(*arguments)
        assert result.status == DONE, result

    def listed(self, location):
        return self.machine.json("snapshots", "-r", location, **self.as_stranger())

    def find_copy(self, snapshot):
        [original] = (found for found in self.listed(self.repository) if found["id"] == snapshot)
        return next(found["id"] for found in self.listed(self.copy)
                    if (found["host"], found["time"]) == (original["host"], original["time"]))

    def survivors(self):
        return {version.id for host in self.hosts for version in host.must_keep()
                if self.restore(version.id, version.tree).status == DONE}

    def judge(self, whole_before):
        """No command has destroyed what the policy keeps, and each host knows what else has."""
        whole = self.survivors()
        for host in self.hosts:
            for version in host.must_keep():
                if version.id not in whole:
                    assert self.is_harmed and version.id not in whole_before, f"{version.id} was destroyed"
                    assert host.was_alarmed, f"{version.id} was lost in silence"
                    self.tally["life: losses that were reported"] += 1

    def toggle_copy(self):
        names = self.copy, self.copy.with_name("unplugged")
        os.rename(*(names if self.has_copy else reversed(names)))
        self.has_copy = not self.has_copy

    def note_harm(self):
        self.is_harmed = True
        for host in self.hosts:
            host.was_alarmed = False

    def harm_container(self):
        place = self.chance.choice([self.repository, self.copy] if self.has_copy else [self.repository])
        containers = sorted((place / self.chance.choice(["data", "data", "meta"])).iterdir())
        for path in self.chance.sample(containers, min(len(containers), 1)):
            (place / "parity" / path.name).unlink(missing_ok=True)
            if self.chance.random() < 0.5:
                path.unlink()
            else:
                write_file(path, bytes(path.stat().st_size))
        self.note_harm()

    def lose_record(self):
        for version in self.chance.choice(self.hosts).must_keep()[-1:]:
            for path in self.repository.glob(f"snapshots/{version.id}*"):
                self.strays[path] = path.read_bytes()
                path.unlink()
        self.note_harm()

    def be_old(self):
        """It has a series of its own, and prunes whatever it sees no need for."""
        source = self.machine.work / "old"
        source.mkdir(exist_ok=True)
        write_file(source / "diary", b"%d" % self.day)
        self.machine.run("backup", source, "--host", "old", on=self.old, clock=self.clock)
        self.machine.run("forget", "--host", "old", "--keep-last", 1, "--prune", on=self.old, clock=self.clock)

    def upgrade(self):
        self.machine.run("upgrade")
        self.old = None

    def recover(self):
        """As the messages advise. Afterwards all must be quiet again."""
        print("recover")
        if not self.has_copy:
            self.toggle_copy()
        for path, content in self.strays.items():
            if self.chance.random() < 0.5:
                write_file(path, content)
        self.strays = {}
        for location in (self.repository, self.copy):
            for host in self.hosts:
                assert host.attempt("check", "--accept-loss", "-r", location).status in (DONE, DAMAGED)
            report = self.hosts[0].attempt("repair", "--json", "-r", location).json()
            damaged = {found["snapshot"] for found in report["damaged_paths"]}
            if damaged:
                self.machine.run("forget", "-r", location, *damaged)
            self.machine.run("prune", "--allow-empty", "-r", location, on=self.hosts[0].server)
        left = {found["id"] for found in self.listed(self.repository)}
        for host in self.hosts:
            host.versions = [version for version in host.must_keep() if version.id in left]
        self.is_harmed = False

    def upset(self):
        host = self.chance.choice(self.hosts)

        def skew_clock():
            host.clock_error = self.chance.choice([-1, 1]) * self.chance.choice([400, 3000]) * DAY
            host.had_wrong_clock = True

        events = [host.toggle_mount if host.versions else host.work, self.toggle_copy, self.harm_container,
                  self.harm_container, self.lose_record]
        # A policy withstands one such run, and two may look like time that has passed.
        events += [skew_clock] * (not host.had_wrong_clock)
        event = self.chance.choice(events + [self.upgrade] * bool(self.old and self.day > 5))
        print(event.__name__)
        event()
        self.tally[f"life: {event.__name__}"] += 1

    def live_a_day(self):
        self.day += 1
        whole_before = self.survivors() if self.is_harmed else {
            version.id for host in self.hosts for version in host.versions}
        for host in self.hosts:
            host.work()
            host.run_job()
            host.clock_error = 0
        if self.old and not self.is_harmed and self.chance.random() < 0.5:
            self.be_old()
        return whole_before


@pytest.fixture
def make_world(machine, chance, tally):
    worlds = []

    def make(names, release_1=None):
        worlds.append(world := World(machine, chance, tally, release_1))
        for name in names:
            world.hosts.append(Host(world, name))
        return world

    yield make
    for host in (host for world in worlds for host in world.hosts if host.has_real_mount):
        host.toggle_mount()


@pytest.mark.parametrize("has_old", [False, True], ids=["alone", "beside release 1.0"])
def test_a_hard_life(has_old, make_world, request, chance, effort):
    world = make_world(["north", "south"], request.getfixturevalue("release_1") if has_old else None)
    for _ in range(effort.count(short=8, full=80)):
        if world.day and chance.random() < 0.5:
            world.upset()
        world.judge(world.live_a_day())
        if world.is_harmed and chance.random() < 0.4:
            world.recover()
        for host in world.hosts:
            if not host.is_mounted and chance.random() < 0.25:
                host.toggle_mount()


def test_ordinary_life_raises_no_alarm(make_world, release_1, chance, effort, tally):
    world = make_world(["north"], release_1)
    days = effort.count(short=10, full=365)
    while world.day < days:
        if chance.random() < 0.03:
            world.day += 7
        if chance.random() < 0.05:
            remove_tree(f"{world.machine.disk.top}/cache-north")
        if world.old and world.day > days // 2:
            world.upgrade()
        whole_before = world.live_a_day()
        tally["life: ordinary days with no alarm"] += 1
    world.judge(whole_before)
