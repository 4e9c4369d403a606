"""Prune while backups run, and its minimum age."""
import contextlib
import json
import os
import subprocess
import time

import pytest

from damage import objects, random_files
from harness import assert_restores, random_bytes

KIB = 1024
DAY = 24 * 3600
FILLER = bytes(16 << 20)


@contextlib.contextmanager
def open_backup(repo):
    """A backup that has listed the containers, since it has taken more than a pipe holds."""
    with repo.start("backup", "--stdin", "data", stdin=subprocess.PIPE) as backup:
        try:
            backup.stdin.write(FILLER)
            yield backup
        finally:
            backup.kill()


@contextlib.contextmanager
def waiting_prune(repo):
    """It has repacked, and waits to remove."""
    with repo.start("--json", "prune", "--max-unused", "0", "--wait", "2m") as prune:
        try:
            assert b"waiting" in prune.stderr.readline()
            yield prune
        finally:
            prune.kill()


def finish(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out


def leave_half_dead(repo, source):
    first = repo.backup(random_files(source, 20, 30 * KIB))
    for path in sorted(source.iterdir())[::2]:
        path.unlink()
    kept = repo.backup(source)
    repo.run("forget", first)
    return first, kept


@pytest.mark.parametrize("is_old", [False, True])
def test_forgotten_data_that_a_backup_brings_back_is_spared(tool, request, source, is_old):
    repo = tool.sibling("repo", "--format", "1" if is_old else "2")
    other = request.getfixturevalue("as_release_1")(repo) if is_old else repo
    dead = random_bytes(200 * KIB, 99)
    repo.run("forget", repo.backup("--stdin", "data", input=dead))
    leave_half_dead(repo, source)
    with open_backup(other) as backup, waiting_prune(repo) as prune:
        revived = other.json("backup", "--wait", "0", random_files(source, 20, 30 * KIB))
        backup.stdin.write(dead)
        finish(backup)
        finish(prune)
    assert revived["chunks_new"] == 0
    assert_restores(repo, revived["snapshot"], source)
    assert repo.run("cat", "latest", "--source", "/data", "data").stdout == FILLER + dead
    repo.run("prune", "--max-unused", "0")
    assert repo.json("prune", "--dry-run", "--max-unused", "0")["bytes_unused"] == 0


def test_a_forget_that_is_undone_meanwhile_is_whole(repo, source):
    first, _ = leave_half_dead(repo, source)
    with open_backup(repo) as backup, waiting_prune(repo) as prune:
        repo.run("forget", "--undo", first, "--wait", "0")
        finish(backup)
        assert json.loads(finish(prune))["snapshots_removed"] == 0
    assert repo.run("cat", first, "file000").stdout == random_bytes(30 * KIB, 0)


def test_the_next_prune_uses_what_one_that_gave_up_has_repacked(repo, source):
    _, kept = leave_half_dead(repo, source)
    before = set(objects(repo, "data"))
    with open_backup(repo):
        assert "next prune" in repo.run("prune", "--wait", "0", status=5).err
    repacked = set(objects(repo, "data")) - before
    assert len(repacked) == 1

    for _ in range(3):
        assert repo.json("prune", "--dry-run")["bytes_moved"] == 0
    repo.run("prune")
    assert set(objects(repo, "data")) == repacked
    assert_restores(repo, kept, source)


def test_a_prune_that_is_overtaken_plans_again(repo, source):
    _, kept = leave_half_dead(repo, source)
    before = set(objects(repo, "data"))
    with open_backup(repo) as backup, waiting_prune(repo) as prune:
        # As a prune of release 1.0 would, which takes no turn.
        for repacked in set(objects(repo, "data")) - before:
            repacked.unlink()
        finish(backup)
        finish(prune)
    assert not before & set(objects(repo, "data"))
    assert_restores(repo, kept, source)


@pytest.mark.parametrize("is_elsewhere", [False, True])
def test_what_was_forgotten_lately_stays_for_the_minimum_age(repo, source, is_elsewhere):
    old, young = (repo.backup(random_files(source, 1, 50 * KIB, seed)) for seed in range(2))
    repo.backup("--stdin", "data", input="text")
    repo.run("forget", old, young, env={"XDG_STATE_HOME": repo.work / "elsewhere"} if is_elsewhere else {})
    os.utime(repo.path / "forgotten" / old, (time.time() - 8 * DAY,) * 2)

    result = repo.run("--json", "prune", "--min-age", "7d", "--max-unused", "0")

    figures = json.loads(result.out)
    assert (figures["snapshots_removed"], figures["snapshots_held"]) == (1, 1)
    assert ("forget --undo" in result.err) == is_elsewhere
    repo.run("forget", "--undo", young)
    assert_restores(repo, young, source)


def test_a_damaged_snapshot_that_is_held_does_not_stop_a_prune(repo, source):
    damaged = repo.backup(random_files(source, 1, 50 * KIB))
    objects(repo, "data")[0].unlink()
    repo.run("forget", damaged)
    assert repo.json("prune", "--min-age", "1d")["snapshots_held"] == 1
