"""What must hold of a disk on which a scenario's command has run, however that ended."""
import contextlib
import re
import time

from machine import DAMAGED, DONE, NO_REPOSITORY, WRONG_PASSWORD
from scenarios import NEW, NO_PASSWORD, SCENARIOS, fill_source
from trees import fingerprint


class Trials:
    """A long sweep goes on after a failure, and reports one case of each kind at its end."""

    def __init__(self):
        self.failures = {}

    @contextlib.contextmanager
    def trial(self, case):
        try:
            yield
        except AssertionError as failure:
            heading = str(failure).partition("\n")[0]
            kind = re.sub(r"[0-9a-f]{8,}|\d+", "", heading + getattr(case, "err", ""))
            self.failures.setdefault(kind, []).append(f"{failure}\nin the case of {case}")

    def conclude(self):
        if self.failures:
            raise AssertionError("\n".join(f"== {len(cases)} times: {cases[0]}"
                                           for cases in self.failures.values()))


class Examination(Trials):
    def __init__(self, name, machine, chance):
        super().__init__()
        self.machine = machine
        self.scenario = SCENARIOS[name](machine, chance)
        if not any(machine.source.iterdir()):
            fill_source(machine, chance)
        self.start = machine.disk.read()
        self.replay = {"seed": next(machine.seeds), "time": int(time.time())}
        self.known = {}
        assert self.find_facts() == self.scenario.before
        self.present = None

    def attempt(self, **faults):
        """Runs the command from the start, and gives its result and the image that it leaves."""
        self.machine.disk.write(self.start, self.present)
        self.machine.password = self.scenario.password
        result = self.machine.attempt(*self.scenario.command, **self.replay, **faults)
        self.present = self.machine.disk.read()
        return result, self.present

    def examine(self, image):
        """Gives the image's Facts. One that is the same in every byte as an earlier one is not tried."""
        key = fingerprint(image)
        if key not in self.known:
            self.machine.disk.write(image, self.present)
            self.present = None
            facts = self.find_facts()
            self.assert_nothing_lost(facts)
            self.assert_life_goes_on(facts)
            self.known[key] = facts
        return self.known[key]

    def find_passwords(self):
        """Leaves the machine with one that works: if it can, the one that the command is given."""
        machine, scenario = self.machine, self.scenario
        if scenario.before.passwords == scenario.after.passwords:
            return scenario.before.passwords
        found = set()
        working = NO_PASSWORD
        candidates = scenario.before.passwords | scenario.after.passwords
        for machine.password in sorted(candidates, key=lambda password: password == scenario.password):
            result = machine.run("key", "list", "--json", status=(DONE, WRONG_PASSWORD, NO_REPOSITORY))
            for key in result.json() if result.status == DONE else []:
                if not key["has_password"]:
                    found.add(NO_PASSWORD)
                elif key["current"]:
                    found.add(working := machine.password)
        machine.password = working if found else scenario.password
        return frozenset(found)

    def find_losses(self, snapshots):
        losses = {}
        for snapshot in snapshots:
            name = snapshot if snapshot in self.scenario.originals else NEW
            assert name in self.scenario.originals and name not in losses, "a snapshot too many"
            result, losses[name] = self.machine.restore(snapshot, self.scenario.originals[name])
            assert result.status == (DAMAGED if losses[name] and name != NEW else DONE), result
        return losses

    def find_facts(self):
        machine = self.machine
        facts = self.scenario.before.but(passwords=self.find_passwords())
        if not facts.passwords:
            return facts
        facts = facts.but(snapshots=self.find_losses(machine.snapshots()))
        check = machine.run("check", "--read-data", status=(DONE, DAMAGED))
        assert check.status == DONE or not self.scenario.before.is_sound, check
        facts = facts.but(is_sound=check.status == DONE)
        if self.scenario.before.has_waste or self.scenario.after.has_waste:
            plan = machine.json("prune", "--dry-run", "--max-unused", 0)
            facts = facts.but(has_waste=plan["snapshots_removed"] + plan["chunks_removed"] + plan["bytes_moved"] > 0)
        if self.scenario.before.is_upgraded is not None:
            facts = facts.but(is_upgraded=not machine.json("upgrade", "--dry-run")["features_added"])
        return facts

    def assert_nothing_lost(self, facts):
        before, after = self.scenario.before, self.scenario.after
        assert facts.passwords >= before.passwords & after.passwords
        assert facts.passwords or not before.passwords, "no password opens the repository"
        assert facts.snapshots.keys() >= before.snapshots.keys() & after.snapshots.keys()
        assert facts.snapshots.keys() <= before.snapshots.keys() | after.snapshots.keys()
        for name in facts.snapshots.keys() - {NEW}:
            assert facts.snapshots[name] <= before.snapshots.get(name, frozenset())

    def assert_life_goes_on(self, facts):
        """With no help, the command can be finished; and then a backup and a prune harm nothing."""
        machine, scenario = self.machine, self.scenario
        if facts != scenario.after and NEW not in scenario.originals:
            machine.run(*scenario.command)
            assert self.find_facts() == scenario.after
        latest, original = machine.backup()
        machine.run("prune", "--max-unused", 0)
        machine.run("check", "--read-data")
        machine.assert_restores(latest, original)
