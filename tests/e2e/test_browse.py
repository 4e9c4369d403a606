"""snapshots, ls and cat."""
import os

import pytest

from damage import objects
from harness import awkward_tree, random_bytes, write_tree


def test_snapshots_come_oldest_first_and_can_be_narrowed(repo, source):
    assert repo.json("snapshots") == [] and "no snapshots" in repo.run("snapshots").out
    write_tree(source, {"a/one": "1", "b/two": "22"})
    (repo.work / "link").symlink_to(source / "a")
    newest = repo.backup(source, "--time", "2024-03-01T12:00Z", "--tag", "x", "--tag", "y")
    oldest = repo.backup("link", "--time", "2024-01-01", "--tag", "x", "--host", "\u5907\u4efd")

    def listed(*words):
        return [each["id"] for each in repo.json("snapshots", *words)]

    assert listed() == listed("--tag", "x") == [oldest, newest]
    assert listed("--tag", "x", "--tag", "y") == listed("--last", "1") == [newest]
    assert listed("--source", "./link/") == listed("--host", "\u5907\u4efd", "--last", "1") == [oldest]
    assert listed("--forgotten") == []
    assert repo.json("snapshots")[1].items() >= {
        "time": "2024-03-01T12:00:00Z", "root": str(source), "sources": [str(source)], "tags": ["x", "y"],
        "files": 2, "bytes": 3}.items()
    heading, first, second, total = repo.run("snapshots", env={"TZ": "UTC-2"}).out.splitlines()
    assert second.startswith(f"{newest[:8]}  2024-03-01 14:00:00") and total == "2 snapshots"
    # Each of the host's two characters takes two columns.
    assert heading.index("Sources") == second.index("/") == first.index("/") + 2


def test_an_incomplete_snapshot_is_marked(user_repo):
    source = write_tree(user_repo.work / "source", {"open": "x", "shut": "x"})
    (source / "shut").chmod(0)
    user_repo.backup(source, status=3)
    text = user_repo.run("snapshots", "-v").out
    assert "incomplete" in text and "Permission denied" in text


@pytest.mark.damages_repository
def test_a_damaged_record_hides_no_other(repo, source):
    lost, kept = repo.backup(source), repo.backup(source)
    for path in repo.path.rglob(f"{lost}*"):
        path.unlink()
        path.write_bytes(b"")
    assert [each["id"] for each in repo.json("snapshots", status=4)] == [kept]


def test_ls_by_path_and_depth(repo, source):
    repo.backup(write_tree(source, {"a/b/deep": "123", "a/file": "12", "a.txt": "", "empty": None}))

    def listed(*words):
        return repo.run("ls", "latest", *words).out.split()

    assert listed() == listed("-R") == ["a/", "a/b/", "a/b/deep", "a/file", "a.txt", "empty/"]
    assert listed("--depth", "1") == ["a/", "a.txt", "empty/"]
    assert listed("a/", "-d1") == listed(source / "a", "-d1") == ["a/b/", "a/file"]
    assert listed("a/file") == ["a/file"] and listed("empty") == [] and listed("-d0") == ["./"]
    assert repo.json("ls", "latest", "a", "-d0")[0]["size"] == 5
    assert repo.json("ls", "latest", "absent", status=1)["error"]["kind"] == "not_found"
    outside = repo.run("ls", "latest", "/etc", status=1).err
    assert "'/etc' is not in snapshot" in outside and f" of {source};" in outside
    assert repo.run("ls", "latest", "./b", cwd=source / "a").out == "a/b/deep\n"


def test_ls_by_size(repo, source):
    repo.backup(write_tree(source, {"a": "1", "b/small": "22", "b/large": "x" * 300, "c": "x" * 256, "d": "1"}))
    assert repo.run("ls", "latest", "--sort", "size").out.split() == ["b/", "b/large", "c", "b/small", "a", "d"]
    assert [item["size"] for item in repo.json("ls", "latest", "--sort=size", "-d1")] == [302, 256, 1, 1]
    assert repo.json("ls", "latest", "-d0", "--sort", "size") == repo.json("ls", "latest", "-d0", "--sort", "name")
    assert "name or size" in repo.run("ls", "latest", "--sort", "colour", status=2).err


def test_ls_long(repo, source):
    write_tree(source, {"tool": bytes(2048)})
    (source / "tool").chmod(0o5654)
    os.utime(source / "tool", ns=(0, 86400 * 10**9 + 5))
    (source / "link").symlink_to("tool")
    repo.backup(source)
    link, tool = repo.run("ls", "-l", "latest").out.splitlines()
    assert link.startswith("lrwxrwxrwx") and link.endswith("link -> tool")
    assert tool.startswith("-rwSr-xr-T") and tool.endswith("2.00 KiB  1970-01-02 00:00:00  tool")
    assert " 2048 " in repo.run("ls", "-l", "--bytes", "latest").out
    assert repo.json("ls", "latest", "tool")[0].items() >= {
        "type": "file", "size": 2048, "mode": 0o5654, "uid": os.getuid(),
        "mtime": "1970-01-02T00:00:00.000000005Z"}.items()


def test_an_awkward_tree_is_listed_and_equals_itself(repo, source):
    repo.backup(awkward_tree(source))
    entries = repo.json("ls", "latest")
    assert {"file", "directory", "symlink", "fifo"} <= {entry["type"] for entry in entries}
    assert repo.run("ls", "-l", "latest").stdout.count(b"\n") == len(entries)
    [bottom] = repo.json("find", "bottom")
    assert repo.run("cat", "latest", bottom["path"]).out == "text\n"
    assert repo.json("diff", "latest", "--reread", "--mtime")["changes"] == []


def test_cat(repo, source):
    data = random_bytes(3 << 20)
    write_tree(source, {"dir/data": data, "empty": "", "sparse": "head"})
    os.truncate(source / "sparse", 1 << 20)
    (source / "link").symlink_to("dir/data")
    repo.backup(source)
    assert repo.run("cat", "latest", "dir/data").stdout == data
    assert repo.run("cat", "latest", source / "sparse").stdout == b"head".ljust(1 << 20, b"\0")
    assert repo.run("cat", "latest", "empty").stdout == b""
    assert "directory" in repo.run("cat", "latest", "dir", status=1).err
    assert "symlink to 'dir/data'" in repo.run("cat", "latest", "link", status=1).err
    assert repo.json("cat", "latest", "empty", status=2)["error"]["kind"] == "usage"


@pytest.mark.damages_repository
def test_cat_stops_before_damage(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    data = random_bytes(4 << 20)
    repo.backup(write_tree(source, {"data": data}))
    container = objects(repo, "data")[0]
    damaged = bytearray(container.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    container.unlink()
    container.write_bytes(damaged)
    written = repo.run("cat", "latest", "data", status=4).stdout
    assert len(written) < len(data) and data.startswith(written)


def test_a_latest_snapshot_from_the_future_is_warned_of(repo, source):
    future = repo.backup(write_tree(source, {"file": "stale"}), "--time", "2400-01-01")
    repo.backup(write_tree(source, {"file": "fresh"}))
    latest = repo.run("cat", "latest", "file")
    assert latest.out == "stale" and "future" in latest.err
    assert repo.run("cat", future, "file").err == repo.run("cat", "latest~1", "file").err == ""
