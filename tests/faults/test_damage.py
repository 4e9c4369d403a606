"""Seeded damage to each kind of object, within what is promised to be mended and beyond it."""
import os

import pytest

import damage
from examination import Trials
from machine import DAMAGED, DONE, FAILED, WRONG_PASSWORD
from scenarios import edit_source, history
from trees import lies_within, write_file

CONTAINERS = ("data/", "meta/")
TWINS = ("config", "keys/", "snapshots/")


class Specimen(Trials):
    """A sound repository of two snapshots and two keys, with a copy of it in copy/."""

    def __init__(self, machine, chance, bulk=0):
        super().__init__()
        self.machine = machine
        self.chance = chance
        machine.password = "first"
        write_file(machine.source / "bulk", chance.randbytes(bulk))
        self.originals = history(machine, chance, 1)
        self.originals.update([machine.backup()])
        write_file(machine.work / "password", b"second\n")
        machine.run("key", "add", "--new-password-file", machine.work / "password")
        self.sound = machine.disk.read()
        self.copy = machine.work / "copy"
        os.rename(f"{machine.disk.top}/repo", self.copy)

    def fresh_image(self):
        """Half of the time without local state, as on the day when the machine is lost."""
        keeps_state = self.chance.random() < 0.5
        return {path: content for path, content in self.sound.items()
                if keeps_state or path.startswith("repo")}

    def harm(self, image, path, ways):
        way = self.chance.choice(ways)
        way(image, path, self.chance)
        return f"{way.__name__} {path}"

    def changed(self, image):
        return {path for path in damage.objects(self.sound) if image.get(path) != self.sound[path]}

    def assert_all_restore(self, **faults):
        for snapshot, original in self.originals.items():
            self.machine.assert_restores(snapshot, original, **faults)

    def assert_mended(self, harmed, **faults):
        """All restores as it is, check names each harmed object, and repair brings back its bytes."""
        machine = self.machine
        self.assert_all_restore(**faults)
        check = machine.run("check", "--read-data", "--json", status=(DONE, DAMAGED), **faults)
        findings = {f"repo/{found['object']}": found["state"] for found in check.json()["objects"]}
        assert findings.keys() == harmed and "broken" not in findings.values(), check
        assert (check.status == DAMAGED) == ("mendable" in findings.values()), check
        assert not check.json()["damaged_paths"], check
        machine.run("repair", **faults)
        mended = machine.disk.read()
        assert damage.objects(mended) == damage.objects(self.sound) and not self.changed(mended)

    def assert_victims_named(self):
        """Check's account of what is lost is the same as restore's. Gives that, if it can be opened."""
        machine = self.machine
        check = machine.run("check", "--read-data", "--json", status=(DONE, DAMAGED))
        report = check.json()
        if "error" in report:
            assert all(machine.restore(*each)[0].status == DAMAGED for each in self.originals.items())
            return None
        broken = " ".join(found["object"] for found in report["objects"] if found["state"] == "broken")
        victims = set()
        for snapshot, original in self.originals.items():
            result, lost = machine.restore(snapshot, original)
            named = {found["path"] for found in report["damaged_paths"] if found["snapshot"] == snapshot}
            if snapshot in broken:
                named.add(".")
            assert all(lies_within(path, named) for path in lost), f"{lost} not named\n{check}\n{result}"
            assert all(any(lies_within(path, [place]) for path in lost) for place in named), \
                f"{named} named in vain\n{check}\n{result}"
            assert result.status == (DAMAGED if lost else DONE), result
            victims.update((snapshot, path) for path in lost)
        assert check.status == DAMAGED or not victims, check
        return victims


def within_bounds(specimen, image):
    """Some objects at once, but of each container and its parity, or of two copies, only one."""
    chance = specimen.chance
    blows = {}
    for _ in range(chance.choice([1, 1, 2, 6])):
        folder = chance.choice([*CONTAINERS, *CONTAINERS, *TWINS, "parity/"])
        path = chance.choice(damage.objects(specimen.sound, folder))
        name = os.path.basename(path).removesuffix(".copy")
        if name not in blows:
            ways = damage.WITHIN_PARITY if folder in CONTAINERS else damage.WITHIN_ONE_OBJECT
            blows[name] = specimen.harm(image, path, ways)
    return list(blows.values())


@pytest.mark.parametrize("part", range(10))
def test_damage_within_bounds(part, machine, chance, effort, tally):
    specimen = Specimen(machine, chance)
    while tally["repositories damaged within bounds"] < effort.count(short=2, full=60):
        image = specimen.fresh_image()
        blows = within_bounds(specimen, image)
        if harmed := specimen.changed(image):
            machine.disk.write(image)
            with specimen.trial(blows):
                specimen.assert_mended(harmed)
            tally["repositories damaged within bounds"] += 1
    specimen.conclude()


def test_bursts_in_a_full_container(machine, chance, effort, tally):
    """Only here is 1% more than a sector, and parity split into groups."""
    specimen = Specimen(machine, chance, bulk=effort.count(short=3 << 20, full=15 << 20))
    path = max(damage.objects(specimen.sound, "data/"), key=lambda path: len(specimen.sound[path]))
    specimen.originals.popitem()
    for _ in range(effort.count(short=2, full=8)):
        image = specimen.fresh_image()
        specimen.harm(image, path, [damage.burst])
        machine.disk.write(image)
        specimen.assert_mended({path})
        tally["repositories damaged within bounds"] += 1


def test_unreadable_sectors(machine, chance, effort, tally):
    specimen = Specimen(machine, chance)
    cases = [(path, start) for path in damage.objects(specimen.sound)
             for start in range(0, len(specimen.sound[path]), damage.SECTOR)]
    for path, start in effort.sample(cases, short=10):
        machine.disk.write(specimen.fresh_image())
        # While it is open, no new file can get its number.
        with open(f"{machine.disk.top}/{path}", "rb") as file, specimen.trial((path, start)):
            inode = os.fstat(file.fileno()).st_ino
            specimen.assert_mended({path}, bad_sectors=f"{inode} {start} {damage.SECTOR}")
            assert os.stat(file.name).st_ino != inode, "it was not written anew"
        tally["repositories with an unreadable sector"] += 1
    specimen.conclude()


def beyond_bounds(specimen, image):
    chance = specimen.chance
    blows = []
    for _ in range(chance.choice([1, 1, 2, 4])):
        folder = chance.choice([*CONTAINERS * 4, *TWINS, "snapshots/"])
        name = os.path.basename(chance.choice(damage.objects(specimen.sound, folder))).removesuffix(".copy")
        for path in damage.objects(specimen.sound):
            if name in path and image.get(path) and (folder in path or chance.random() < 0.5):
                blows.append(specimen.harm(image, path, damage.ALL))
    return blows


def judge_beyond_bounds(specimen, image, tally):
    machine = specimen.machine
    # A snapshot of which no trace is left cannot be missed, nor can a key.
    present = " ".join(image)
    if not all(snapshot in present for snapshot in specimen.originals) or \
            machine.attempt("key", "list").status == WRONG_PASSWORD:
        for snapshot, original in specimen.originals.items():
            result, lost = machine.restore(snapshot, original)
            assert result.status >= DONE and (result.status != DONE) == bool(lost), result
        return
    victims = specimen.assert_victims_named()
    if victims is None:
        return
    tally["repositories damaged at will, in which check named lost files"] += bool(victims)
    if specimen.chance.random() < 0.3:
        machine.run("prune", "--max-unused", 0, status=(DONE, DAMAGED))
    machine.run("repair", status=(DONE, DAMAGED))
    assert specimen.assert_victims_named() == victims, "prune or repair changed what can be restored"
    if specimen.chance.random() < 0.5:
        machine.run("repair", "--from", specimen.copy, status=(DONE, DAMAGED))
        specimen.assert_all_restore()
    else:
        machine.assert_restores(*machine.backup())


@pytest.mark.parametrize("part", range(10))
def test_damage_beyond_bounds(part, machine, chance, effort, tally):
    specimen = Specimen(machine, chance)
    for _ in range(effort.count(short=2, full=42)):
        image = specimen.fresh_image()
        blows = beyond_bounds(specimen, image)
        machine.disk.write(image)
        with specimen.trial(blows):
            judge_beyond_bounds(specimen, image, tally)
        tally["repositories damaged at will"] += bool(specimen.changed(image))
    specimen.conclude()


@pytest.mark.parametrize("spoiled", range(2))
def test_prune_keeps_the_sound_one_of_two_copies(spoiled, machine, chance):
    """As two backups at once can leave them."""
    machine.run("init", "--no-encrypt")
    edit_source(machine, chance)
    empty = machine.disk.read()
    image = {}
    for _ in range(2):
        machine.disk.write(empty)
        snapshot, original = machine.backup()
        image.update({path: content for path, content in machine.disk.read().items() if path.startswith("repo")})
    damage.overwrite(image, damage.objects(image, "data/")[spoiled], 0, 4 * damage.SECTOR, chance)
    machine.disk.write(image)
    machine.assert_restores(snapshot, original)
    machine.run("prune", "--max-unused", 0, status=(DONE, DAMAGED))
    machine.assert_restores(snapshot, original)
    machine.run("repair")
    machine.run("prune", "--max-unused", 0)
    machine.assert_restores(snapshot, original)


@pytest.mark.parametrize("adds_data", [True, False])
def test_a_name_that_is_drawn_twice_replaces_nothing(adds_data, machine, chance):
    """As in a virtual machine that is resumed twice from one image."""
    history(machine, chance, 1)
    if not adds_data:
        machine.backup()
    first = machine.backup(seed=1)
    before = machine.disk.read()
    if adds_data:
        edit_source(machine, chance)

    assert "was kept" in machine.run("backup", machine.source, seed=1, status=(FAILED,)).err

    after = machine.disk.read()
    assert all(after.get(path) == before[path] for path in damage.objects(before))
    machine.assert_restores(*first)


def test_what_repair_sets_aside_twice_is_kept_twice(machine, chance):
    history(machine, chance, 1)
    [path] = damage.objects(machine.disk.read(), "data/")
    for content in (b"once", b"twice"):
        write_file(f"{machine.disk.top}/{path}", content)
        machine.run("repair", status=(DAMAGED,))
    image = machine.disk.read()
    assert {b"once", b"twice"} <= {image[path] for path in damage.objects(image, "damaged/")}
