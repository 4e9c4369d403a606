"""Saying what to restore: paths from inside the tree, patterns, and which series is meant."""
import shlex

import pytest

from harness import write_tree
from restoring import contents

TREE = {"index": b"top", "letters/bank.txt": b"1", "letters/index": b"below", "letters/old/tax.txt": b"2",
        "photos/cat.jpg": b"3", "photos/raw/cat.raw": b"4"}


@pytest.mark.parametrize("directory, path", [
    ("source/letters", "./bank.txt"), ("source/letters", "bank.txt"), ("source/letters/old", "../bank.txt"),
    ("source/photos", "letters/bank.txt"), (".", "source/letters/bank.txt")])
def test_a_path_from_where_one_stands(repo, source, directory, path):
    repo.backup(write_tree(source, TREE))
    (source / "letters/bank.txt").unlink()
    assert repo.run("cat", "latest", path, cwd=repo.work / directory).out == "1"
    assert repo.run("restore", "latest", path, "--in-place", cwd=repo.work / directory).err == ""
    assert contents(source) == TREE


def test_a_source_that_is_reached_through_a_symlink(repo, source):
    (repo.work / "link").symlink_to(write_tree(source, TREE))
    repo.backup(repo.work / "link")
    here = repo.work / "link/letters"
    assert repo.run("cat", "latest", "bank.txt", cwd=here, env={"PWD": here}).out == "1"


def test_a_path_with_two_meanings(repo, source):
    repo.backup(write_tree(source, TREE))
    result = repo.run("cat", "latest", "index", cwd=source / "letters")
    assert result.out == "top" and f"{source}/letters/index" in result.err
    write_tree(source, {"index": b"edited"})
    for path in ("./index", "."):
        assert "could mean" in repo.run("restore", "latest", path, "--in-place", cwd=source / "letters",
                                        status=2).err
    assert (source / "index").read_bytes() == b"edited"


def test_a_path_that_is_gone_gets_a_command_that_works(repo, source):
    for text in (b"older", b"newer"):
        repo.backup(write_tree(source, {**TREE, "letters/it's gone": text}))
    (source / "letters/it's gone").unlink()
    repo.backup(source)
    here = source / "letters"
    said = repo.run("restore", "latest", "./it's gone", "--in-place", cwd=here, status=1).err
    repo.run(*shlex.split(said[said.index("dedupbak restore"):])[1:], cwd=here)
    assert (here / "it's gone").read_bytes() == b"newer"


@pytest.fixture
def two_series(repo, source):
    write_tree(source, TREE)
    saved = [repo.backup(source / name) for name in ("letters", "photos")]
    write_tree(source, {"letters/bank.txt": b"edited", "photos/cat.jpg": b"edited"})
    return saved


@pytest.mark.parametrize("choice", ["latest", "2999-01-01"])
def test_in_place_does_not_guess_the_series(repo, source, two_series, choice):
    before = contents(source)
    said = repo.run("restore", choice, "--in-place", status=2).err
    assert all(snapshot[:8] in said for snapshot in two_series) and contents(source) == before


@pytest.mark.parametrize("directory, arguments", [
    ("source/letters/old", ["latest"]), (".", ["latest", "bank.txt"]), (".", ["latest", "source/letters"]),
    (".", ["latest", "--source", "source/letters"]), ("source/photos", [None])])
def test_what_settles_the_series(repo, source, two_series, directory, arguments):
    repo.run("restore", *(word or two_series[0] for word in arguments), "--in-place",
             cwd=repo.work / directory)
    assert contents(source) == {**TREE, "photos/cat.jpg": b"edited"}


def test_steps_back_do_not_lead_into_another_series(repo, source, two_series):
    before = contents(source)
    repo.run("restore", "latest~1", "--in-place", status=2)
    assert "no snapshot" in repo.run("restore", "latest~1", "--in-place", cwd=source / "photos", status=1).err
    assert contents(source) == before
    edited = repo.backup(source / "letters")
    repo.run("restore", f"{edited}~1", "--in-place")
    assert contents(source) == {**TREE, "photos/cat.jpg": b"edited"}


def test_a_path_finds_its_series(repo, source, two_series):
    assert repo.run("cat", "latest", "./bank.txt", cwd=source / "letters").out == "1"


@pytest.mark.parametrize("arguments, expected", [
    (["--include", "*.txt"], ["letters/bank.txt", "letters/old/tax.txt"]),
    (["--include", "photos", "--exclude", "raw/"], ["photos/cat.jpg"]),
    (["--include", "photos", "--include", "!*.jpg"], ["photos/raw/cat.raw"]),
    (["--exclude", "/letters", "--exclude", "cat.*"], ["index"]),
    (["letters/old", "--include", "letters"], ["letters/old/tax.txt"]),
    (["letters", "--include", "index"], ["letters/index"])])
def test_patterns(repo, source, arguments, expected):
    repo.backup(write_tree(source, TREE))
    result = repo.run("restore", "latest", "--to", "out", *arguments)
    assert contents(repo.work / "out") == {name: TREE[name] for name in expected} and result.err == ""


def test_a_pattern_that_matches_nothing(repo, source):
    repo.backup(write_tree(source, TREE))
    assert "leave nothing" in repo.run("restore", "latest", "--to", "out", "--include", "*.pdf", status=1).err
    assert not (repo.work / "out").exists()
    said = repo.run("restore", "latest", "--to", "out", "--include", "*.pdf", "--include", "*.jpg").err
    assert "'*.pdf' matches nothing" in said and "jpg" not in said
    assert [path.name for path in (repo.work / "out").rglob("*")] == ["photos", "cat.jpg"]


def test_delete_keeps_to_the_patterns(repo, source):
    repo.backup(write_tree(source, TREE))
    kept = {"extra": b"", "letters/new/draft.txt": b"", "letters/bank.txt": b"edited"}
    write_tree(source, {**kept, "letters/extra": b""})
    repo.run("restore", "latest", "--in-place", "--delete", "--include", "letters", "--exclude", "*.txt")
    assert contents(source) == {**TREE, **kept}


@pytest.mark.parametrize("pattern, meant", [
    ("./index", "letters/index"), ("./new", "letters/new"), ("./*.txt", "letters/*.txt"),
    ("old/tax.txt", "letters/old/tax.txt"), ("../index", "index"), ("{link}/letters/new", "letters/new")])
def test_an_exclude_that_misses_its_aim_destroys_nothing(repo, source, pattern, meant):
    repo.backup(write_tree(source, TREE))
    (repo.work / "link").symlink_to(source)
    live = {**{name: b"edited" for name in TREE}, "letters/new": b"unsaved"}
    write_tree(source, live)
    roll_back = ["restore", "latest", "--in-place", "--delete", "--exclude"]
    said = repo.run(*roll_back, pattern.format(link=repo.work / "link"), cwd=source / "letters", status=2).err
    assert said.endswith(f"write {source}/{meant}\n") and contents(source) == live
    repo.run(*roll_back, source / meant, cwd=source / "letters")
    spared = meant.replace("*", "bank")
    assert contents(source) == {**TREE, spared: live[spared]}


def test_only_an_exclude_that_was_to_protect_something_is_refused(repo, source):
    repo.backup(write_tree(source, TREE))
    out = write_tree(repo.work / "out", {"new": "unsaved"})
    restore = ["restore", "latest", "--to", "out", "--exclude"]
    for pattern, cause in ("out/new", f"write {source}/new"), ("{new,old}", "braces"), ("", "is empty"):
        assert cause in repo.run(*restore, pattern, "--delete", status=2).err
        repo.run(*restore, pattern)
    repo.run(*restore, "./new", "--exclude", "letters/old", "--exclude", "no/such", "--delete")
    repo.run("restore", "latest", "--to", ".", "--delete", "--exclude", "./new", "--exclude", "./photos/",
             cwd=out)
    assert contents(out) == {**TREE, "new": b"unsaved"}
