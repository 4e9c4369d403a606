"""Fails the Nth call of a command that reads a damaged repository, as on a user's worst day."""
import re
import stat

import pytest

import damage
from examination import Trials
from machine import ATTENTION, CAUSES, DAMAGED, DONE, FAILED
from scenarios import history, spoil
from trees import read_tree, remove_tree


class WorstDay(Trials):
    """No local state, data that needs its parity, and metadata without manifest or parity."""

    def __init__(self, machine, chance):
        super().__init__()
        self.machine = machine
        [self.original] = history(machine, chance, 1).values()
        self.image = {path: content for path, content in machine.disk.read().items() if path.startswith("repo")}
        spoil(self.image, "data/")
        spoil(self.image, "meta/", start=-100)
        del self.image[damage.objects(self.image, "meta/")[0].replace("meta", "parity")]

    def attempt(self, *command, **faults):
        self.machine.disk.write(self.image)
        result = self.machine.attempt(*command, **faults)
        present = self.machine.disk.read()
        assert all(present.get(path) == content for path, content in self.image.items()), result
        return result

    def restore(self, kind, **faults):
        target = self.machine.work / "restored"
        remove_tree(target)
        result = self.attempt("restore", "latest", "--to", target, kind=kind, **faults)
        restored = read_tree(target) if target.exists() else {}
        with self.trial(result):
            assert result.status in (DONE, ATTENTION, *CAUSES[kind][1]), "it crashed or gave the wrong status"
            if result.status == DONE:
                assert restored == self.original, "it claims work that it did not do"
            else:
                assert re.search(CAUSES[kind][0], result.err), "it does not name the cause"
            for path, entry in restored.items():
                if stat.S_ISREG(entry.mode) and path in self.original:
                    assert entry.content == self.original[path].content or \
                        f"cannot remove the incomplete {path}:" in result.err, "a file came back wrong"
        return result

    def check(self, kind, **faults):
        result = self.attempt("check", "--read-data", "--json", kind=kind, **faults)
        with self.trial(result):
            assert result.status in (FAILED, DAMAGED), "it crashed, or missed the damage"
            if result.status == FAILED:
                assert re.search(CAUSES[kind][0], result.err), "it does not name the cause"
            elif kind == "memory":
                assert not result.json()["damaged_paths"], "it takes a lack of memory for lost files"
        return result


@pytest.mark.parametrize("kind", ["io", "memory"])
@pytest.mark.parametrize("command", ["restore", "check"])
def test_failing_calls_while_reading(command, kind, machine, chance, effort, tally):
    day = WorstDay(machine, chance)
    strike = getattr(day, command)
    unharmed = strike(kind)
    assert unharmed.status == (DONE if command == "restore" else DAMAGED), unharmed
    cases = [(number, lasts) for number in range(1, unharmed.calls + 1) for lasts in (False, True)]
    # Searching a container for its blocks repeats the same allocations thousands of times.
    for number, lasts in chance.sample(cases, min(len(cases), effort.count(short=150, full=2000))):
        tally["reading commands struck"] += bool(strike(kind, at=number, lasts=lasts).strike)
    day.conclude()
    assert tally["reading commands struck"]
