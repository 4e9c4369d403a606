"""A rewrite that is cut short loses no snapshot, and the same command finishes it."""
import collections
import re
import signal
import time

import pytest

from examination import Trials
from machine import CAUSES, DONE
from scenarios import history
from test_power_loss import crashes

GONE = "folder/lasting"
COMMAND = ["rewrite", "latest", "latest~1", "--exclude", GONE, "--add-tag", "clean"]
FINISHED = [[False], [True], [True]]


class Rewriting(Trials):
    def __init__(self, machine, chance):
        super().__init__()
        self.machine = machine
        originals = history(machine, chance, 3)
        self.originals = {each["time"]: originals[each["id"]] for each in machine.json("snapshots")}
        self.start = machine.disk.read()
        self.replay = {"seed": next(machine.seeds), "time": int(time.time())}

    def attempt(self, **faults):
        self.machine.disk.write(self.start)
        return self.machine.attempt(*COMMAND, **self.replay, **faults), self.machine.disk.read()

    def progress(self):
        """For each backup, whether each of its snapshots is rewritten. All must restore."""
        found = collections.defaultdict(list)
        for snapshot in self.machine.json("snapshots"):
            is_rewritten = snapshot["tags"] == ["clean"]
            result, lost = self.machine.restore(snapshot["id"], self.originals[snapshot["time"]])
            assert result.status == DONE and lost == ({GONE} if is_rewritten else set()), result
            found[snapshot["time"]].append(is_rewritten)
        assert found.keys() == self.originals.keys(), "a backup was lost"
        return list(found.values())

    def judge(self, is_acknowledged):
        if self.progress() != FINISHED:
            assert not is_acknowledged, "it claims work that it did not do"
            self.machine.run(*COMMAND)
        self.machine.run("prune", "--max-unused", 0)
        self.machine.run("check", "--read-data")
        assert self.progress() == FINISHED


@pytest.mark.parametrize("kind", ["kill", "io", "space", "memory"])
def test_a_rewrite_with_failing_calls(kind, machine, chance, effort):
    rewriting = Rewriting(machine, chance)
    for number in effort.sample(range(1, rewriting.attempt(kind=kind)[0].calls + 1), short=4):
        result, _ = rewriting.attempt(kind=kind, at=number)
        with rewriting.trial(result):
            cause, statuses = CAUSES.get(kind, ("", [-signal.SIGKILL]))
            assert result.status in (DONE, *statuses), "it crashed, hung or gave the wrong status"
            assert result.status == DONE or re.search(cause, result.err), "it does not name the cause"
            rewriting.judge(result.status == DONE)
    rewriting.conclude()


def test_a_rewrite_with_power_losses(machine, chance, effort):
    rewriting = Rewriting(machine, chance)
    cases = crashes(rewriting, chance)
    for description, image, is_acknowledged in [*effort.sample(cases, short=5), cases[-1]]:
        machine.disk.write(image)
        with rewriting.trial(description):
            rewriting.judge(is_acknowledged)
    rewriting.conclude()
