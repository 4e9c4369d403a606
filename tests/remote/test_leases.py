"""Many hosts in one repository, as docs/internals/locking.md describes it."""
import contextlib
import json
import signal
import subprocess
import threading
import time

import pytest

from harness import random_bytes, wait_until
from places import another_host, assert_holds, leases, make_repository, with_clock

DATA = random_bytes(500_000)
EXPIRY = 11 * 60


@contextlib.contextmanager
def running(host, *args, **options):
    with host.start("--json", *args, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def open_backup(host, place):
    """A backup that has its lease, and waits for its input."""
    before = set(leases(place))
    with running(host, "backup", "--stdin", "data", stdin=subprocess.PIPE) as backup:
        wait_until(lambda: set(leases(place)) - before)
        # More than a pipe holds, so it has got past listing the containers.
        backup.stdin.write(DATA[:-1] * 40)
        yield backup


def finish(backup, status=0):
    out, err = backup.communicate(timeout=120)
    assert backup.returncode == status, err
    return json.loads(out)


def leave_garbage(repository):
    repository.run("forget", repository.backup("--stdin", "data", input=DATA[:-1] * 2))


def test_hosts_back_up_at_once_and_deduplicate_against_each_other(repo, place):
    with open_backup(another_host(repo), place) as first, open_backup(another_host(repo), place) as second:
        snapshots = [finish(first)["snapshot"], finish(second)["snapshot"]]
    assert another_host(repo).json("backup", "--stdin", "data", input=DATA[:-1] * 40)["chunks_new"] == 0
    for snapshot in snapshots:
        assert_holds(repo, snapshot, "data", DATA[:-1] * 40)
    assert not leases(place)


@pytest.mark.parametrize("backup_clock, prune_clock", [("-2h", "+2h"), ("+400d", "-400d")])
def test_a_live_lease_holds_whatever_the_clocks_say(repo, place, backup_clock, prune_clock):
    leave_garbage(repo)
    with open_backup(another_host(repo, **with_clock(backup_clock)), place) as backup:
        result = another_host(repo, **with_clock(prune_clock)).run("prune", "--wait", "0", status=5)
        assert f"process {backup.pid} on" in result.err
        finish(backup)


def test_a_waiting_prune_keeps_nobody_out_and_spares_what_comes_back(repo, place):
    leave_garbage(repo)
    with open_backup(repo, place) as backup, another_host(repo).start("prune", "--wait", "5m") as prune:
        assert b"waiting" in prune.stderr.readline()
        late = another_host(repo).backup("--stdin", "x", "--wait", "0", input="x")
        assert repo.run("cat", late, "x", "--wait", "0").out == "x"
        assert "another prune" in another_host(repo).run("prune", "--wait", "0", status=5).err
        revived = finish(backup)["snapshot"]
        assert b"spare " in prune.communicate(timeout=120)[0] and prune.returncode == 0
    assert_holds(repo, revived, "data", DATA[:-1] * 40)
    assert place.names("locks") in ([], ["leases-in-use"])


def test_a_killed_holder_needs_no_unlocking(repo, place):
    for pruner in (repo, another_host(repo, **with_clock("-2h"))):
        with open_backup(repo, place):
            pass
        if pruner is not repo:
            pruner.run("prune", "--wait", "0", status=5)
            place.let_pass(EXPIRY)
        pruner.run("prune", "--wait", "0")
        assert not leases(place)


@pytest.mark.parametrize("loses_data", [True, False])
def test_a_backup_that_slept_through_a_prune(repo, place, loses_data):
    if loses_data:
        leave_garbage(repo)
    with open_backup(repo, place) as backup:
        backup.send_signal(signal.SIGSTOP)
        place.let_pass(EXPIRY)
        another_host(repo).run("prune", "--wait", "0")
        backup.send_signal(signal.SIGCONT)
        finish(backup, status=1 if loses_data else 0)
    assert len(repo.json("snapshots")) == (0 if loses_data else 1)
    assert_holds(repo, repo.backup("--stdin", "data", "--allow-shrink", input=DATA), "data", DATA)


def pause_at(proxy, pattern, forwards_first):
    """Gives two events: that the first such request has come, and that it may be answered."""
    reached, released = threading.Event(), threading.Event()

    def hold(request):
        reply = request.forward() if forwards_first else None
        reached.set()
        released.wait(120)
        return reply or request.forward()

    proxy.on(pattern, hold, times=1)
    return reached, released


def test_a_snapshot_that_arrives_after_a_prune_is_not_a_success(tool, s3, proxy):
    repo = make_repository(tool, s3)
    leave_garbage(repo)
    with open_backup(repo, s3) as backup:
        reached, released = pause_at(proxy, "PUT .*/snapshots/", forwards_first=False)
        backup.stdin.close()
        assert reached.wait(60)
        s3.let_pass(EXPIRY)
        another_host(repo).run("prune", "--wait", "0")
        released.set()
        assert backup.wait(60) == 1 and b"was lost" in backup.stderr.read()
    assert repo.json("snapshots") == []


def test_backups_and_restores_go_on_while_a_prune_repacks(tool, s3, proxy):
    repo = make_repository(tool, s3, "--no-delta")
    first = repo.backup("--stdin", "data", input=DATA)
    kept = repo.backup("--stdin", "data", input=DATA[:250_000])
    repo.run("forget", first)
    reached, released = pause_at(proxy, "PUT .*/data/", forwards_first=False)
    with running(repo, "prune") as prune:
        assert reached.wait(60)
        other = another_host(repo)
        assert other.run("cat", kept, "data", "--wait", "0").stdout == DATA[:250_000]
        revived = other.json("backup", "--stdin", "data", "--wait", "0", input=DATA)
        released.set()
        finish(prune)
    assert revived["chunks_new"] == 0
    assert_holds(repo, revived["snapshot"], "data", DATA)


def test_a_prune_that_lost_its_lease_stops_deleting(tool, s3, proxy):
    repo = make_repository(tool, s3)
    contents = [random_bytes(50_000, seed) for seed in range(4)]
    repo.run("forget", *(repo.backup("--stdin", "data", input=content) for content in contents))
    reached, released = pause_at(proxy, "DELETE .*/data/", forwards_first=True)
    with running(repo, "prune") as prune:
        assert reached.wait(60)
        prune.send_signal(signal.SIGSTOP)
        released.set()
        # The prune's own clock sees only these seconds, as in a virtual machine that was paused.
        time.sleep(2.1)
        s3.let_pass(EXPIRY)
        snapshot = another_host(repo).backup("--stdin", "data", "--wait", "0", input=b"".join(contents))
        containers = s3.names("data")
        prune.send_signal(signal.SIGCONT)
        assert "was lost" in finish(prune, status=1)["error"]["message"]
    assert s3.names("data") == containers
    assert_holds(repo, snapshot, "data", b"".join(contents))


def test_a_long_backup_renews_its_lease(tool, s3, proxy):
    repo = make_repository(tool, s3)
    hasty = {**with_clock("+0 x60"), "FAKETIME_DONT_FAKE_MONOTONIC": "0", "DEDUPBAK_NETWORK_TIMEOUT": "1h"}
    with open_backup(another_host(repo, **hasty), s3) as backup:
        own = f"PUT .*/{leases(s3)[0]}"
        for _ in range(3):
            s3.let_pass(4 * 60)
            renewals = proxy.count(own)
            wait_until(lambda: proxy.count(own) >= renewals + 2)
        repo.run("prune", "--wait", "0", status=5)
        finish(backup)


def test_a_directory_that_others_reach_by_sftp(tool, sftp):
    remote = make_repository(tool, sftp)
    leave_garbage(remote)
    local = another_host(remote, str(sftp.path))
    for holder, pruner in ((local, remote), (remote, local)):
        with open_backup(holder, sftp) as backup:
            pruner.run("prune", "--wait", "0", status=5)
            finish(backup)


def test_a_local_backup_notices_the_first_remote_prune(tool, sftp):
    remote = make_repository(tool, sftp)
    local = another_host(remote, str(sftp.path))
    leave_garbage(local)
    with running(local, "backup", "--stdin", "data", stdin=subprocess.PIPE) as backup:
        backup.stdin.write(DATA[:-1] * 40)
        assert sftp.names("locks") == []
        remote.run("prune", "--wait", "0")
        finish(backup, status=1)
    assert local.json("snapshots") == []
