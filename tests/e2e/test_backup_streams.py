"""Standard input and commands as sources, interruption, and backups side by side."""
import os
import signal
import stat
import subprocess

import pytest

from backup_support import MIB, restored, saved_bytes, snapshot_count
from harness import assert_restores, random_bytes, wait_until, write_tree


def test_standard_input_becomes_a_private_file(repo):
    data = random_bytes(2 * MIB + 5)
    report = repo.json("backup", "--stdin", "db/dump.sql", input=data)
    assert (report["files"], report["bytes_read"]) == (1, len(data))
    assert repo.json("snapshots")[0]["sources"] == ["/db/dump.sql"]
    file = restored(repo) / "dump.sql"
    assert file.read_bytes() == data and stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_command_keeps_its_options_and_its_pauses_change_nothing(repo, source):
    data = random_bytes(100_000)
    repo.backup(write_tree(source, {"file": data}))
    script = 'head -c 30001 "$0"; sleep 0.3; echo note >&2; tail -c +30002 "$0"'
    result = repo.run("backup", "--command", "dump", "--", "sh", "-c", script, source / "file")
    assert "note" in result.err and "of which 0 B was new" in result.out
    assert saved_bytes(repo, "dump") == data


@pytest.mark.parametrize("args, words", [
    (("--command", "dump", "--", "sh", "-c", "head -c 3000000 /dev/urandom; exit 7"), "7"),
    (("--command", "dump", "--", "sh", "-c", "echo half; kill -9 $$"), "signal"),
    (("--command", "dump", "--", "true"), "nothing came from true"),
    (("--command", "dump", "--", "no-such-program"), "no-such-program"),
    (("--stdin", "dump"), "nothing came from standard input"),
])
def test_a_failed_or_empty_dump_gives_no_snapshot(repo, args, words):
    assert words in repo.run("backup", *args, status=1).err
    assert snapshot_count(repo) == 0


def holds_a_container(repo):
    for folder, _, names in os.walk(repo.path):
        for name in names:
            if not name.endswith(".tmp") and os.path.getsize(os.path.join(folder, name)) > 8 * MIB:
                return True
    return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_next_backup_reuses_what_an_interrupted_one_stored(repo, ending):
    data = random_bytes(30 * MIB)
    with repo.start("backup", "--stdin", "image", stdin=subprocess.PIPE) as process:
        process.stdin.write(data)
        process.stdin.flush()
        wait_until(lambda: holds_a_container(repo))
        process.send_signal(ending)
        assert process.wait(60) != 0
    assert snapshot_count(repo) == 0
    assert repo.json("backup", "--stdin", "image", input=data)["bytes_new"] < len(data) - 8 * MIB
    assert saved_bytes(repo, "image") == data


@pytest.mark.parametrize("before, after", [
    ("", "exec sleep 600"),
    ("exec >&-;", "exec sleep 600"),
    ("for i in $(seq 20); do echo; sleep 0.02; done;", "while echo; do sleep 0.02; done"),
], ids=["silent", "closed", "trickling"])
def test_an_interrupt_ends_the_command(repo, before, after):
    script = f"echo data; {before} echo $$ >pid.new; mv pid.new pid; {after}"
    with repo.start("backup", "--command", "dump", "--", "sh", "-c", script) as process:
        wait_until((repo.work / "pid").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    with pytest.raises(ProcessLookupError):
        os.kill(int((repo.work / "pid").read_text()), 0)
    assert snapshot_count(repo) == 0


def test_backups_run_side_by_side(repo, source):
    data = random_bytes(3 * MIB)
    write_tree(source, {"large": data, **{str(n): random_bytes(9000, n) for n in range(100)}})
    with repo.start("backup", "--stdin", "stream", "--host", "other", stdin=subprocess.PIPE) as slow:
        slow.stdin.write(data)
        slow.stdin.flush()
        for process in [repo.start("backup", source) for _ in range(3)]:
            assert (process.communicate()[1], process.returncode) == (b"", 0)
        slow.communicate(b"end")
        assert slow.returncode == 0
    for snapshot in repo.json("snapshots"):
        if snapshot["host"] == "other":
            assert saved_bytes(repo, "stream", snapshot["id"]) == data + b"end"
        else:
            assert_restores(repo, snapshot["id"], source)
    assert snapshot_count(repo) == 4
    assert repo.json("backup", source)["files_unchanged"] == 101
