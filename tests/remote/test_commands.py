"""Every command, on each back end."""
import io
import os
import subprocess
import tarfile
import time

import pytest

from harness import assert_same_tree, awkward_tree, random_bytes, wait_until, write_tree
from places import another_host, assert_holds, leases, make_repository

FILES = {"letter.txt": b"Dear reader\n", "deep/er/data": random_bytes(300_000)}


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", FILES)


def test_only_init_makes_a_repository_and_only_once(tool, place, source):
    tool.run("-r", place.location, "backup", source, status=7, env=place.env)
    make_repository(tool, place).run("init", "--no-encrypt", status=(1, 2))


def test_a_new_host_restores_every_byte(tool, place):
    repo = make_repository(tool, place, password="secret")
    source = write_tree(awkward_tree(tool.work / "awkward"), {"large": random_bytes(40 << 20)})
    repo.backup(source)
    assert repo.json("backup", source)["chunks_new"] == 0
    host = another_host(repo)
    host.run("snapshots", status=6, env={"DEDUPBAK_PASSWORD": "wrong"})
    host.run("restore", "latest", "--to", "out")
    assert_same_tree(source, host.work / "out")
    assert not leases(place)


def test_browsing(repo, source):
    first = repo.backup(source)
    write_tree(source, {"letter.txt": "changed"})
    second = repo.backup(source)
    host = another_host(repo)
    assert [snapshot["id"] for snapshot in host.json("snapshots")] == [first, second]
    assert "letter.txt" in host.run("ls", first).out
    assert host.run("cat", first, "letter.txt").stdout == FILES["letter.txt"]
    assert "deep/er/data" in host.run("find", "data").out
    difference = host.run("diff", first, second).out
    assert "letter.txt" in difference and "data" not in difference
    assert host.json("stats")["snapshots"] == 2


def test_archives(repo, source):
    repo.backup(source)
    archive = repo.run("export", "latest", "--format", "tar").stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as opened:
        assert sum(member.isfile() for member in opened) == len(FILES)
    imported = repo.json("import", "-", "--as", "/imported", input=archive)["snapshot"]
    assert_holds(repo, imported, "deep/er/data", FILES["deep/er/data"])


@pytest.mark.skipif(not os.access("/dev/fuse", os.W_OK), reason="needs FUSE")
def test_mount(repo, place, source):
    repo.backup(source)
    point = write_tree(repo.work / "point", {})
    with repo.start("mount", point, stdout=subprocess.DEVNULL) as mount:
        try:
            wait_until(lambda: os.path.ismount(point))
            assert next(point.rglob("data")).read_bytes() == FILES["deep/er/data"]
        finally:
            mount.terminate()
    assert not leases(place)


def test_keys(tool, place):
    repo = make_repository(tool, place, password="old")
    write_tree(tool.work, {"new": "new\n", "spare": "spare\n"})
    repo.run("key", "passwd", "--new-password-file", "new")
    repo.run("snapshots", status=6)
    repo.env["DEDUPBAK_PASSWORD"] = "new"
    repo.run("key", "add", "--new-password-file", "spare")
    spare, = (key["id"] for key in repo.json("key", "list") if not key["current"])
    repo.run("key", "remove", spare)
    repo.run("snapshots", status=6, env={"DEDUPBAK_PASSWORD": "spare"})


def test_forget_and_prune_give_space_back(repo, source):
    first = repo.backup(write_tree(source, {"large": random_bytes(3 << 20, 1)}))
    (source / "large").unlink()
    repo.backup(source)
    repo.run("forget", first)
    repo.run("forget", "--undo", first)
    assert len(repo.json("snapshots")) == 2
    repo.run("forget", "--keep-last", "1", "--prune")
    assert repo.json("stats")["stored_bytes"] < 1 << 20
    assert_holds(repo, "latest", "deep/er/data", FILES["deep/er/data"])


def test_a_copy_whose_snapshots_have_not_arrived_is_not_emptied(repo, place, source):
    repo.backup(source)
    for name in place.names("snapshots"):
        place.remove(f"snapshots/{name}")
    assert "--allow-empty" in repo.run("prune", status=1).err
    assert place.names("data")
    repo.run("prune", "--allow-empty")
    assert not place.names("data")


def test_check_finds_a_loss_and_repair_mends_it_from_a_copy(tool, repo, place, source):
    snapshot = repo.backup(source)
    spare = tool.sibling("spare", "--like", repo.location, env=place.env)
    repo.run("copy", "--to", spare.location)
    place.remove(f"data/{place.names('data')[0]}")
    repo.run("check", status=4)
    repo.run("repair", "--from", spare.location)
    assert_holds(repo, snapshot, "deep/er/data", FILES["deep/er/data"])


@pytest.mark.parametrize("is_sibling", [True, False])
def test_copy_goes_round_all_back_ends(tool, s3, sftp, source, is_sibling):
    s3.env = sftp.env = {**s3.env, **sftp.env}
    start = tool.sibling("start", env=s3.env)
    start.backup(source)
    like = ["--like", start.location] if is_sibling else []
    stations = [start, make_repository(tool, s3, *like), make_repository(tool, sftp, *like),
                tool.sibling("end", *like, env=s3.env)]
    for here, there in zip(stations, stations[1:]):
        assert len(here.json("copy", "--to", there.location)["copied"]) == 1
    assert start.json("copy", "--to", sftp.location)["already_there"] == 1
    stations[-1].run("restore", "latest", "--to", "out")
    assert_same_tree(source, tool.work / "out")


def test_limits(repo):
    """Only a least time is asserted, which no busy machine can upset."""
    data = random_bytes(1 << 20)
    began = time.monotonic()
    repo.backup("--stdin", "data", "--limit-upload", "1M", input=data)
    uploaded = time.monotonic()
    assert repo.run("cat", "latest", "data", "--limit-download", "1M").stdout == data
    assert uploaded - began > 0.85 and time.monotonic() - uploaded > 0.85


def test_a_job_backs_up_and_copies(tool, s3, sftp, source):
    s3.env = sftp.env = {**s3.env, **sftp.env}
    first, second = make_repository(tool, sftp), make_repository(tool, s3)
    write_tree(tool.home / ".config" / "dedupbak", {
        "config": f"[job home]\nsource = {source}\nevery = daily\nkeep-last = 1\n"
                  f"repository = {first.location}\ncopy-to = {second.location}\n"})
    for _ in range(2):
        tool.run("run", "home", env=s3.env)
    assert len(first.json("snapshots")) == 1
    assert_holds(second, "latest", "letter.txt", FILES["letter.txt"])
    tool.run("status", env=s3.env)
