"""copy, between local repositories. tests/remote takes it round the other back ends."""
import json
import shutil
import signal
import time

import pytest

from harness import assert_restores, random_bytes, write_tree

FILES = {"large": random_bytes(400_000), "same/a": "a", "same/empty": "", "same/none": None,
         "changing/b": random_bytes(50_000, 1), "left-out": "x"}


@pytest.fixture(params=["sibling", "unrelated"])
def target(request, tool, repo):
    like = ["--like", repo.location] if request.param == "sibling" else ["--chunk-size", "4K"]
    return tool.sibling("target", *like)


def copy(repo, target, *args, **options):
    return repo.json("copy", "--to", target.location, *args, **options)


def containers(repository):
    return set((repository.path / "data").glob("?" * 32))


def test_copies_are_like_their_originals(repo, target, source):
    write_tree(source, FILES)
    (source / "link").symlink_to("large")
    (source / "hard").hardlink_to(source / "large")
    with open(source / "sparse", "wb") as sparse:
        sparse.seek(1 << 30)
        sparse.write(b"end")
    repo.backup(source, "--tag", "first", "--host", "other", "--time", "2020-01-02")
    (source / "sparse").unlink()
    write_tree(source, {"changing/b": "other", "changing/c": "new"})
    repo.backup(source, "--host", "other")

    copied = copy(repo, target)["copied"]
    ours, theirs = repo.json("snapshots"), target.json("snapshots")
    assert copied == [{"source": one["id"], "snapshot": other["id"]} for one, other in zip(ours, theirs)]
    for field in ("time", "host", "root", "sources", "tags", "files", "bytes"):
        assert [snapshot[field] for snapshot in ours] == [snapshot[field] for snapshot in theirs]
    assert_restores(target, copied[1]["snapshot"], source)
    target.run("restore", copied[0]["snapshot"], "sparse", "--to", "holes")
    assert (repo.work / "holes" / "sparse").stat().st_blocks < 100
    assert target.json("backup", source)["chunks_new"] == 0


def test_nothing_is_copied_twice_in_either_direction(repo, target, source):
    repo.backup(write_tree(source, FILES))
    copy(repo, target)
    for result in (copy(repo, target), copy(target, repo)):
        assert (result["copied"], result["already_there"], result["bytes_added"]) == ([], 1, 0)


@pytest.mark.damages_repository
def test_what_the_target_has_is_not_even_read(repo, target, source):
    repo.backup(write_tree(source, FILES))
    copy(repo, target)
    old = containers(repo)
    repo.backup(write_tree(source, {"changing/b": "other"}))
    for container in old:
        container.unlink()
    result = copy(repo, target)
    assert result["chunks_new"] == 1
    assert_restores(target, result["copied"][0]["snapshot"], source)


def test_what_the_target_has_lost_is_sent_again(repo, target, source):
    repo.backup(write_tree(source, FILES))
    copy(repo, target)
    for container in containers(target):
        container.unlink()
    repo.backup(source)
    assert_restores(target, copy(repo, target)["copied"][0]["snapshot"], source)


@pytest.mark.parametrize("folder", ["data", "meta"])
def test_a_snapshot_that_the_target_has_in_name_only_is_made_whole(repo, target, source, folder):
    repo.backup(write_tree(source, FILES))
    repo.backup(write_tree(source, {"changing/b": "other"}))
    first = copy(repo, target)["copied"]
    for container in (target.path / folder).iterdir():
        container.unlink()
    assert len(copy(repo, target, "--dry-run")["copied"]) == 2

    result = repo.run("--json", "copy", "--to", target.location)

    assert "has lost data" in result.err and json.loads(result.out)["copied"] == first
    assert_restores(target, first[1]["snapshot"], source)
    assert repo.run("copy", "-q", "--to", target.location).err == ""


@pytest.mark.damages_repository
def test_what_both_have_lost_is_not_called_already_there(repo, target, source):
    repo.backup(write_tree(source, FILES))
    copy(repo, target)
    for container in containers(repo) | containers(target):
        container.unlink()
    result = copy(repo, target, status=4)
    assert (result["already_there"], result["damaged"]) == (0, 1)


def test_restore_delete_still_spares_what_was_excluded(repo, target, source):
    repo.backup(write_tree(source, FILES), "--exclude", "left-out")
    copy(repo, target)
    target.run("restore", "latest", "--in-place", "--delete")
    assert (source / "left-out").exists()


def test_choosing_snapshots(tool, repo):
    target = tool.sibling("target")
    ids = [repo.backup("--stdin", "x", "--tag", tag, input=tag) for tag in "abc"]

    def sources(*args):
        return [copied["source"] for copied in copy(repo, target, *args)["copied"]]

    assert sources("--dry-run") == ids and target.json("snapshots") == []
    assert sources("--tag", "b") == [ids[1]]
    assert sources("latest", ids[2][:8]) == [ids[2]]
    assert "1 snapshot copied" in repo.run("copy", "--to", target.location).out


@pytest.mark.damages_repository
def test_a_damaged_snapshot_is_left_out_and_the_rest_arrive(repo, target, source):
    write_tree(source, FILES)
    damaged = [repo.backup(source), repo.backup(source)]
    for container in containers(repo):
        container.unlink()
    whole = repo.backup("--stdin", "x", input="whole")
    result = repo.run("--json", "copy", "--to", target.location, status=4)
    assert all(snapshot[:8] in result.err for snapshot in damaged)
    assert [copied["source"] for copied in json.loads(result.out)["copied"]] == [whole]
    assert len(target.json("snapshots")) == 1


def test_a_killed_copy_resumes(repo, target):
    data = random_bytes(40 << 20)
    repo.backup("--stdin", "data", input=data)
    with repo.start("copy", "--to", target.location, "--limit-upload", "16M") as first:
        while not containers(target) and first.poll() is None:
            time.sleep(0.002)
        first.send_signal(signal.SIGKILL)
    assert target.json("snapshots") == []
    assert copy(repo, target)["bytes_added"] < len(data) - (4 << 20)
    assert target.run("cat", "latest", "data").stdout == data


def test_two_passwords(tool):
    repo, target = tool.sibling("repo", password="one"), tool.sibling("target", password="two")
    repo.backup("--stdin", "x", input="text")
    repo.run("copy", "--to", target.location, status=6)
    copy(repo, target, "--other-password-file", write_tree(tool.work, {"two": "two\n"}) / "two")
    assert target.run("cat", "latest", "x").out == "text"


def test_mistakes(repo):
    repo.run("copy", status=2)
    assert "into itself" in repo.run("copy", "--to", f"{repo.location}/", status=2).err
    repo.run("copy", "--to", repo.work / "missing", status=7)
    shutil.copytree(repo.path, repo.work / "clone")
    repo.run("copy", "--to", "clone", "ffffffff", status=(1, 2))
