"""Restores that cannot go well: damage, a full disk, interruption."""
import os
import signal
import time

import pytest

from damage import objects
from harness import assert_same_tree, needs_root, random_bytes, write_tree
from restoring import MIB, contents, mode_of, mounted

SUFFIX = ".dedupbak-damaged"


@pytest.fixture
def damaged(tool, source):
    """A repository without parity, in which a byte in the middle of the file `victim` is wrong."""
    repo = tool.sibling("repo", "--parity", "0")
    write_tree(source, {"victim": random_bytes(6 * MIB)})
    os.link(source / "victim", source / "victim-link")
    repo.backup(source)
    container = objects(repo, "data")[0]
    repo.backup(write_tree(source, {"before": random_bytes(9000, 1), "z/after": random_bytes(9000, 2)}))
    data = bytearray(container.read_bytes())
    data[len(data) // 2] ^= 1
    container.chmod(0o600)
    container.write_bytes(data)
    return repo


@pytest.mark.damages_repository
def test_a_damaged_file_does_not_pass_for_whole(damaged, source):
    result = damaged.run("restore", "latest", "--to", "out", status=4)
    assert "victim: damaged" in result.err and "victim-link: damaged" in result.err
    restored, saved = contents(damaged.work / "out"), contents(source)
    remains = restored.pop("victim" + SUFFIX)
    assert restored == {name: saved[name] for name in ("before", "z/after")}
    assert len(remains) == 6 * MIB and remains != saved["victim"]
    assert (remains[:MIB], remains[-MIB:]) == (saved["victim"][:MIB], saved["victim"][-MIB:])
    assert mode_of(damaged.work / "out" / ("victim" + SUFFIX)) == 0o600


@pytest.mark.damages_repository
def test_damage_costs_no_file_that_is_there(damaged, source):
    damaged.run("restore", "latest", "--in-place")
    (source / "victim").rename(source / "last-copy")
    (source / "victim-link").unlink()
    before = contents(write_tree(source, {"victim": b"newer work"}))
    result = damaged.json("restore", "latest", "--in-place", "--delete", status=4)
    assert (result["damaged"], result["deleted"]) == (2, 0)
    assert before.items() <= contents(source).items()


@needs_root
def test_a_full_disk_loses_nothing(repo, source):
    repo.backup(write_tree(source, {"a": random_bytes(2 * MIB), "b": random_bytes(9 * MIB, 1)}))
    with mounted(repo.work / "out", "tmpfs", "size=1m") as out:
        write_tree(out, {"a": b"old"})
        result = repo.run("restore", "latest", "--to", out, "--overwrite", status=1)
        assert result.err.count("No space left") == 1
        assert contents(out) == {"a": b"old"}


def test_a_file_that_cannot_be_written_stops_no_other(repo, source):
    repo.backup(write_tree(source, {"a": b"1", "large": random_bytes(MIB), "z": b"2"}))
    limited = ["sh", "-c", 'trap "" XFSZ; ulimit -f 500; exec "$@"', "sh"]
    result = repo.run("restore", "latest", "--to", "out", prefix=limited, status=1)
    assert "large: File too large" in result.err
    assert contents(repo.work / "out") == {"a": b"1", "z": b"2"}


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_restore_loses_nothing_and_shows_nothing(repo, source, how):
    write_tree(source, {"large": random_bytes(MIB) * 100})
    (source / "large").chmod(0o644)
    repo.backup(source)
    for _ in range(20):
        out = write_tree(repo.work / "out", {"large": b"old"})
        process = repo.start("restore", "latest", "--to", out, "--overwrite")
        while process.poll() is None and len(os.listdir(out)) == 1:
            time.sleep(0.001)
        process.send_signal(how)
        process.communicate()
        # A signal that comes late finds the file complete, and with its saved mode.
        complete = [path for path in out.iterdir() if path.stat().st_size == 100 * MIB and mode_of(path) != 0o600]
        if not complete:
            break
        complete[0].unlink()
    assert process.returncode != 0 and (out / "large").read_bytes() == b"old"
    assert [mode_of(path) for path in out.glob(".*")] == ([0o600] if how == signal.SIGKILL else [])
    repo.run("restore", "latest", "--to", out, "--overwrite", "--delete")
    assert_same_tree(source, out)


@pytest.mark.damages_repository
def test_an_older_snapshot_does_not_pass_for_the_latest(repo, source):
    older = repo.backup(write_tree(source, {"file": b"old"}))
    newest = repo.backup(write_tree(source, {"file": b"new"}))
    for record in repo.path.rglob(f"*{newest}*"):
        record.chmod(0o600)
        record.write_bytes(b"")
    assert "may be newer" in repo.run("restore", "latest", "--to", "out", status=3).err
    assert contents(repo.work / "out") == {"file": b"old"}
    repo.run("restore", older[:8], "--to", "out")


def test_an_incomplete_snapshot_is_warned_of(user_repo):
    source = write_tree(user_repo.work / "partly", {"open": b"1", "shut": b"2"})
    user_repo.own(source)
    (source / "shut").chmod(0)
    user_repo.backup(source, status=3)
    assert user_repo.json("restore", "latest")["snapshot_errors"] == 1
    for command in (["restore", "latest", "--to", "out"], ["export", "latest", "-o", "out.tar"]):
        assert "could not read" in user_repo.run("-q", *command).err
