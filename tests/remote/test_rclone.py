"""Repositories behind rclone: its local, WebDAV and S3 remotes."""
import contextlib
import os
import shutil
import signal
import socket
import subprocess
import threading
from pathlib import Path

import pytest

import bucket
from harness import assert_same_tree, random_bytes, wait_until, write_tree
from places import another_host, assert_holds, assert_keeps_contract, free_port
from proxy import refusal

pytestmark = pytest.mark.skipif(not shutil.which("rclone"), reason="needs rclone")
DATA = random_bytes(300_000)


def remote(**settings):
    return {f"RCLONE_CONFIG_FAR_{name.upper()}": value for name, value in settings.items()}


@pytest.fixture
def on_local(tmp_path):
    return f"rclone:far:{tmp_path}/far/repo", remote(type="local")


@pytest.fixture
def on_webdav(tmp_path):
    port = free_port()

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(["rclone", "serve", "webdav", write_tree(tmp_path / "far", {}), "-q", "--config=",
                           f"--addr=127.0.0.1:{port}"], env={"PATH": os.environ["PATH"], "HOME": tmp_path}) as server:
        try:
            wait_until(listens)
            yield "rclone:far:repo", remote(type="webdav", url=f"http://127.0.0.1:{port}", pacer_min_sleep="0")
        finally:
            server.kill()


@pytest.fixture
def on_s3(s3, proxy):
    bucket.call("PUT", f"/{s3.bucket}")
    return f"rclone:far:{s3.bucket}/repo", {"RCLONE_LOW_LEVEL_RETRIES": "1", **remote(
        type="s3", provider="Ceph", endpoint=proxy.endpoint, region="us-east-1", no_check_bucket="true",
        access_key_id=bucket.KEYS["AWS_ACCESS_KEY_ID"], secret_access_key=bucket.KEYS["AWS_SECRET_ACCESS_KEY"])}


def make(tool, where):
    repository = tool.sibling(None, location=where[0], env=where[1])
    tool.repositories.remove(repository)
    return repository


def rclones_of(process):
    return [int(child) for listing in Path(f"/proc/{process.pid}/task").glob("*/children")
            for child in listing.read_text().split()]


def test_contract(tool, on_local):
    assert_keeps_contract(tool, *on_local, cases=["unprepared", "prepared", "taken"])


@pytest.mark.parametrize("kind", ["local", "webdav", "s3"])
def test_a_repositorys_life(tool, request, kind):
    repo = make(tool, request.getfixturevalue(f"on_{kind}"))
    # A user's habits for copying must not hide the repository's objects.
    repo.env.update(RCLONE_EXCLUDE="*", RCLONE_DRY_RUN="true", RCLONE_VFS_CACHE_MODE="full")
    source = write_tree(tool.work / "source", {"old": random_bytes(2 << 20), "kept": random_bytes(2 << 20, 1)})
    repo.backup(source)
    (source / "old").unlink()
    repo.backup(source)
    repo.run("forget", "--keep-last", 1, "--prune")
    host = another_host(repo)
    assert not host.run("check", "--read-data").err
    assert host.json("stats")["stored_bytes"] < 3 << 20
    host.run("restore", "latest", "--to", "out")
    assert_same_tree(source, host.work / "out")


def test_an_upload_that_the_remote_refuses_is_not_acknowledged(tool, on_s3, s3, proxy):
    repo = make(tool, on_s3)
    proxy.on("(PUT|POST) .*/data/", lambda request: refusal(403, "AccessDenied"))
    assert "AccessDenied" in repo.run("backup", "--stdin", "data", input=DATA, status=1).err
    assert not s3.names("snapshots")


def test_a_remotes_failures_are_neither_damage_nor_absence(tool, on_s3, s3, proxy):
    repo = make(tool, on_s3)
    repo.run("forget", repo.backup("--stdin", "data", input=DATA))
    repo.backup("--stdin", "data", input=DATA[::-1])
    containers = s3.names("data")
    for pattern, command in (("GET .*/data/", ["check", "--read-data"]), ("LIST .*/snapshots/", ["prune"]),
                             ("DELETE .*/data/", ["prune"])):
        proxy.rules.clear()
        proxy.on(pattern, lambda request: refusal(403, "AccessDenied"))
        said = repo.run(*command, status=1).err
        assert "AccessDenied" in said and "damaged" not in said and s3.names("data") == containers


def test_a_backup_outlives_its_rclone(tool, on_s3, s3, proxy):
    repo = make(tool, on_s3)
    uploading, killed = threading.Event(), threading.Event()
    proxy.on("PUT .*/data/", lambda request: (uploading.set(), killed.wait(), None)[-1], times=1)
    (repo.work / "data").write_bytes(DATA)
    with repo.start("backup", "data") as backup:
        try:
            assert uploading.wait(60)
            for child in rclones_of(backup):
                os.kill(child, signal.SIGKILL)
        finally:
            killed.set()
        said = backup.communicate(timeout=120)[1]
    assert backup.returncode == 0, said
    assert_holds(repo, "latest", "data", DATA)


def test_listings_show_what_others_wrote_meanwhile_and_no_rclone_outlives_us(tool, on_local):
    repo = make(tool, on_local)
    locks = tool.work / "far" / "repo" / "locks"
    with repo.start("backup", "--stdin", "data", stdin=subprocess.PIPE) as backup:
        wait_until(lambda: list(locks.glob("*.shared")))
        with another_host(repo).start("prune", "--wait", "1h") as prune:
            try:
                assert b"waiting" in prune.stderr.readline()
                children = rclones_of(backup)
                backup.kill()
                for lease in locks.glob("*.shared"):
                    lease.unlink()
                assert prune.wait(120) == 0
            finally:
                prune.kill()

    def runs(child):
        with contextlib.suppress(OSError):
            return Path(f"/proc/{child}/cmdline").read_bytes()

    assert children
    wait_until(lambda: not any(map(runs, children)))


def test_a_job_takes_the_location_for_no_path(tool, on_local):
    repo = make(tool, on_local)
    source = write_tree(tool.work / "source", {"data": DATA})
    write_tree(tool.home / ".config" / "dedupbak", {
        "config": f"[job home]\nsource = {source}\nrepository = {repo.location}\n"})
    tool.run("run", "home", env=on_local[1])
    assert_holds(repo, "latest", "data", DATA)


def test_mistakes_are_named(tool):
    assert "listremotes" in tool.run("snapshots", "-r", "rclone:typo:repo", status=1).err
    assert "install" in tool.run("snapshots", "-r", "rclone:far:repo", status=1, env={"PATH": tool.home}).err


def test_a_directory_that_release_1_made_under_such_a_name_stays_in_use(tool):
    tool.run("init", "--no-encrypt", "-r", "./rclone:far:repo")
    assert "local directory" in tool.run("snapshots", "-r", "rclone:far:repo").err
