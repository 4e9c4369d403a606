"""Cuts the power after each step of each scenario's command."""
import signal

import pytest

from examination import Examination
from machine import DONE
from power import Model, read_journal
from scenarios import NEW, SCENARIOS
from trees import fingerprint, read_file


class Recording:
    def __init__(self, examination):
        self.examination = examination
        self.path = examination.machine.work / "journal"

    def attempt(self, **faults):
        self.path.unlink(missing_ok=True)
        return self.examination.attempt(journal=self.path, **faults)

    def events(self):
        return list(read_journal(read_file(self.path), self.examination.machine.disk.top))

    def played(self, events):
        model = Model(self.examination.start)
        for event in events:
            model.play(event)
        return model


def crashes(examination, chance, **faults):
    """Gives (description, image, whether the command had reported success), once for each image."""
    recording = Recording(examination)
    result, final = recording.attempt(**faults)
    assert result.status == DONE, result
    events = recording.events()
    assert recording.played(events).unharmed() == final, "the shim misses some way of changing files"
    model = recording.played([])
    found = {}
    for step, event in enumerate(events, 1):
        model.play(event)
        for outcome, image in model.outcomes(chance):
            is_last = step == len(events)
            found[fingerprint(image), is_last] = f"{event.kind} {event.path}: {outcome}", image, is_last
    return list(found.values())


def judge(examination, image, is_acknowledged):
    facts = examination.examine(image)
    assert facts.snapshots.get(NEW, frozenset()) == frozenset()
    assert not is_acknowledged or facts == examination.scenario.after, "acknowledged work was lost"


@pytest.mark.parametrize("name", SCENARIOS)
def test_power_loss_at_every_step(name, machine, chance, effort, tally):
    examination = Examination(name, machine, chance)
    cases = crashes(examination, chance)
    first_acknowledged = next(case for case in cases if case[2])
    for description, image, is_acknowledged in [*effort.sample(cases, short=2), first_acknowledged]:
        with examination.trial(description):
            judge(examination, image, is_acknowledged)
    tally["disks examined after a power loss"] = len(examination.known)
    examination.conclude()


@pytest.mark.parametrize("name, swallowed", [
    ("init", "*/repo/config*.tmp"),
    ("init", "*/disk/"),
    ("first_backup", "*/repo/data/*.tmp"),
    ("first_backup", "*/repo/data/"),
    ("first_backup", "*/repo/snapshots/*.tmp"),
    ("first_backup", "*/repo/snapshots/"),
    ("forget", "*/repo/forgotten/"),
    ("prune", "*/repo/meta/*.tmp"),
    ("change_password", "*/repo/keys/*.tmp"),
    ("change_password", "*/repo/keys/"),
])
def test_a_missing_fsync_is_found_out(name, swallowed, machine, chance):
    examination = Examination(name, machine, chance)
    cases = crashes(examination, chance, swallow=swallowed)
    with pytest.raises(AssertionError):
        for _, image, is_acknowledged in sorted(cases, key=lambda case: not case[2]):
            judge(examination, image, is_acknowledged)


@pytest.mark.parametrize("name", ["init", "first_backup", "prune", "undo_forget"])
def test_power_loss_after_a_kill(name, machine, chance, effort, tally):
    """What a killed command left unsynced looks whole to the next ones, which must not trust it."""
    examination = Examination(name, machine, chance)
    recording = Recording(examination)
    scenario = examination.scenario
    for number in effort.sample(range(1, recording.attempt(kind="kill")[0].calls + 1), short=3):
        killed, _ = recording.attempt(kind="kill", at=number)
        assert killed.status in (-signal.SIGKILL, DONE), killed
        examination.present = None
        if name == "init":
            machine.attempt(*scenario.command, journal=recording.path)
        latest, original = machine.backup(journal=recording.path)
        if name != "init":
            machine.run("prune", journal=recording.path)
        machine.disk.write(recording.played(recording.events()).barest())
        with examination.trial(killed):
            machine.run("check", "--read-data")
            machine.assert_restores(latest, original)
        tally["disks examined after a kill and then a power loss"] += 1
    examination.conclude()
