"""Kills a prune at every step, while a backup brings back what the prune has found dead."""
import fcntl
import os
import select
import signal
from pathlib import Path

import pytest

from examination import Trials
from machine import DAMAGED, DONE
from trees import compressible, edit_slightly, let_leases_expire, read_file, write_file


def await_lock(server):
    """Until its command waits for the lock, or has ended."""
    while b"waiting" not in read_file(f"{server.folder}/stderr"):
        if select.select([server.process.stdout], [], [], 0.002)[0]:
            return


class Overlap(Trials):
    """Of the forgotten data, some fills a container, some shares one, and some is the base of deltas."""

    def __init__(self, machine, chance, backer, format_number, has_leases):
        super().__init__()
        self.machine = machine
        self.backer = backer
        self.pruner = machine.add_host("pruner")
        machine.run("init", "--no-encrypt", "--chunk-size", "4K", "--format", format_number)
        if has_leases:
            write_file(f"{machine.disk.top}/repo/locks/leases-in-use", b"")
        files = {name: compressible(chance, 20_000) for name in ("edited", "kept", "mixed", "own")}
        forgotten = []
        for names in (["edited", "kept", "mixed"], ["own"]):
            for name in names:
                write_file(machine.source / name, files[name])
            forgotten.append(machine.backup()[0])
        for name in ("mixed", "own"):
            (machine.source / name).unlink()
        edit_slightly(machine.source / "edited", chance)
        self.kept = machine.backup()
        machine.run("forget", *forgotten)
        for name, content in files.items():
            write_file(machine.source / name, content)
        edit_slightly(machine.source / "mixed", chance)
        self.start = machine.disk.read()

    def attempt(self, kill_at):
        machine = self.machine
        machine.disk.write(self.start)
        write_file(f"{self.pruner.folder}/stderr", b"")
        long_restore = os.open(f"{machine.disk.top}/repo/keys", os.O_RDONLY)
        try:
            fcntl.flock(long_restore, fcntl.LOCK_SH)
            machine.start(self.pruner, "prune", "--max-unused", 0, kind="kill", at=kill_at)
            await_lock(self.pruner)
            if select.select([self.pruner.process.stdout], [], [], 0)[0]:
                let_leases_expire(machine.disk.top)
            revived = machine.backup(on=self.backer)
        finally:
            os.close(long_restore)
        result = self.pruner.finish()
        assert result.status == (-signal.SIGKILL if result.strike else DONE), result
        with self.trial(result):
            let_leases_expire(machine.disk.top)
            for _ in ("as it was left", "after the next prune"):
                machine.run("check", "--read-data")
                for snapshot in (self.kept, revived):
                    machine.assert_restores(*snapshot)
                machine.run("prune", "--max-unused", 0)
        return result


@pytest.mark.parametrize("company", ["one host", "leases", "release 1.0"])
def test_a_prune_beside_a_backup(company, request, machine, chance, effort, tally):
    is_old = company == "release 1.0"
    backer = machine.add_host("old", request.getfixturevalue("release_1")) if is_old else None
    overlap = Overlap(machine, chance, backer, 1 if is_old else 2, company == "leases")
    whole = overlap.attempt(0)
    assert "spare " in whole.out, whole
    for number in effort.sample(range(1, whole.calls + 1), short=2):
        overlap.attempt(number)
        tally["prunes killed beside a backup"] += 1
    overlap.conclude()


def test_a_prune_does_not_trade_a_running_backups_copy_for_a_rotten_one(machine, chance):
    """When the prune plans, both copies are dead: that backup has stored its data, but no record."""
    repo, backer = Path(machine.disk.top, "repo"), machine.add_host("backer")
    machine.run("init", "--no-encrypt", "--parity", 0)
    write_file(machine.source / "file", chance.randbytes(20_000))
    damaged, _ = machine.backup()
    [container] = (repo / "data").iterdir()
    container.write_bytes(bytes(100) + container.read_bytes()[100:])
    machine.run("check", "--read-data", on=backer, status=(DAMAGED,))
    machine.run("forget", damaged)
    healed, original = machine.backup(on=backer)
    records = {path: path.read_bytes() for path in (repo / "snapshots").glob(f"{healed}*")}
    for path in records:
        path.unlink()
    write_file(f"{machine.server.folder}/stderr", b"")
    running_backup = os.open(repo / "keys", os.O_RDONLY)
    try:
        fcntl.flock(running_backup, fcntl.LOCK_SH)
        machine.start(machine.server, "prune")
        await_lock(machine.server)
        for path, content in records.items():
            path.write_bytes(content)
    finally:
        os.close(running_backup)
    result = machine.server.finish()
    machine.assert_restores(healed, original)
    assert result.status == DAMAGED and "repair" in result.err, result
    machine.run("repair", status=(DONE, DAMAGED))
    machine.run("prune")
    machine.assert_restores(healed, original)
