"""Jobs that save a btrfs snapshot of their paths."""
import os
import signal
import subprocess

import pytest

from harness import assert_same_tree, needs_root, wait_until, write_tree
from jobs import write_job

pytestmark = needs_root
FREEZE = "filesystem-snapshot = btrfs"


def system(*words):
    subprocess.run(words, check=True, capture_output=True)


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    work = tmp_path_factory.mktemp("btrfs")
    image, top = work / "image", write_tree(work / "top", {})
    with image.open("wb") as file:
        file.truncate(120 << 20)
    try:
        system("mkfs.btrfs", image)
        system("mount", "-o", "loop", image, top)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs btrfs on a loop device")
    yield top
    system("umount", top)
    image.unlink()


@pytest.fixture
def live(disk, tmp_path):
    path = disk / tmp_path.name
    system("btrfs", "subvolume", "create", path)
    return write_tree(path, {"db/table": "before", "db/junk": "x", "www/page": "hello"})


def leftovers(live):
    return [name for name in os.listdir(live) if name.startswith(".dedupbak")]


def test_the_frozen_state_is_saved_under_the_live_path(repo, live):
    lines = [f"source = {live}/db", f"source = {live}/www", f"exclude = {live}/db/junk"]
    write_job(repo, *lines)
    repo.run("run", "home")
    write_job(repo, *lines, FREEZE)
    repo.run("run", "home", "--rehearse")
    assert repo.run("run", "home").err == "" and leftovers(live) == []
    assert repo.json("run", "home")["files_unchanged"] == 2
    assert {tuple(each["sources"]) for each in repo.json("snapshots")} == {(f"{live}/db", f"{live}/www")}
    repo.run("restore", "latest", live / "www", "--to", repo.work / "out")
    assert "junk" not in repo.run("ls", "-R", "latest").out
    assert_same_tree(live / "www", next((repo.work / "out").rglob("page")).parent)


def test_what_changes_during_the_backup_is_not_seen(repo, live):
    write_job(repo, f"source = {live}", FREEZE)
    (live / "db/big").write_bytes(os.urandom(300000))
    with repo.start("run", "home", "--limit-upload", "200K") as run:
        wait_until(lambda: leftovers(live))
        [frozen] = leftovers(live)
        write_tree(live, {"db/table": "after", "www/page": "after"})
        assert (live / frozen / "www/page").read_text() == "hello"
    assert run.returncode == 0
    assert repo.run("cat", "latest", live / "www/page").out == "hello"


def test_the_next_run_cleans_up_after_a_kill(repo, live):
    write_job(repo, f"source = {live}", FREEZE)
    with repo.start("run", "home", "--limit-upload", "1") as run:
        wait_until(lambda: leftovers(live))
        run.send_signal(signal.SIGKILL)
    assert leftovers(live) and repo.json("backup", live)["files"] == 3
    write_job(repo, f"source = {live}", "[job other]", f"source = {live}", FREEZE)
    assert repo.run("run", "other").err == ""
    write_job(repo, f"source = {live}")
    assert repo.json("run", "home")["files"] == 3 and leftovers(live) == []


@pytest.mark.parametrize("kind", ["subvolume", "mount"])
def test_what_the_frozen_state_lacks_is_named_until_it_is_excluded(repo, live, kind):
    inner = live / "db" / "inner"
    if kind == "subvolume":
        system("btrfs", "subvolume", "create", inner)
    else:
        system("mount", "-t", "tmpfs", "none", write_tree(inner, {}))
    try:
        write_job(repo, f"source = {live}", FREEZE)
        assert f"{inner} was not saved" in repo.run("run", "home", status=3).err
        for settled in (f"exclude = {inner}", "one-file-system = yes"):
            write_job(repo, f"source = {live}", FREEZE, settled)
            assert repo.run("run", "home").err == ""
        write_job(repo, f"source = {live}/www", f"source = {inner}", FREEZE)
        assert "a job of its own" in repo.run("run", "home", status=1).err
    finally:
        if kind == "mount":
            system("umount", inner)


def test_the_repository_and_the_cache_are_left_out(tool, live):
    repo = tool.sibling("repo", location=live / "re[p]o", env={"XDG_CACHE_HOME": live / "cache"})
    write_job(repo, f"source = {live}", FREEZE)
    assert [repo.json("run", "home")["files"] for _ in range(2)] == [3, 3]


def test_another_file_system_is_refused(repo):
    write_job(repo, "source = /proc/sys", FREEZE)
    assert "not on btrfs" in repo.run("run", "home", "--rehearse", status=1).err
