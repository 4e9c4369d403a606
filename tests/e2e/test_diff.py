import os
import random
import shutil
import time

import pytest

from harness import write_tree


def changes(repo, *words, **options):
    return [(each["change"], each["path"]) for each in repo.json("diff", *words, **options)["changes"]]


def rewrite_in_secret(path, content):
    before = path.stat()
    path.write_text(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_each_kind_of_change_live_and_between_snapshots(repo, source):
    write_tree(source, {"a/same": "1", "a.edited": "old", "became/inside": "1", "gone/file": "123",
                        "mode": "", "secret": "old", "touched": "1"})
    (source / "link").symlink_to("a")
    first = repo.backup(source)
    assert repo.run("diff", "latest").out == "No differences.\n"

    shutil.rmtree(source / "gone")
    shutil.rmtree(source / "became")
    write_tree(source, {"a.edited": "longer", "became": "file", "a/z/new": "12345"})
    rewrite_in_secret(source / "secret", "new")
    (source / "mode").chmod(0o700)
    os.utime(source / "touched", (1, 1))
    (source / "link").unlink()
    (source / "link").symlink_to("b")
    expected = """\
+ a/z/
+ a/z/new
M a.edited
M became  (was a directory)
- became/inside
- gone/
- gone/file
M link
m mode  (mode)
M secret

2 added, 3 removed, 4 modified, 1 with other metadata; 8 B larger
Not listed: 1 with only another modification time (see --mtime).
"""
    assert repo.run("diff", "latest").out == expected
    second = repo.backup(source)
    assert repo.run("diff", first, second).out == expected
    assert ("metadata", "touched") in changes(repo, first, second, "--mtime")
    document = repo.json("diff", second, first)
    assert (document["from"], document["to"], document["added"]) == (second, first, 3)
    assert changes(repo, second, second) == []


@pytest.mark.parametrize("seed", range(3))
def test_random_trees_against_a_model(repo, source, seed):
    choose = random.Random(seed)

    def grow(directory, depth):
        directory.mkdir()
        for name in choose.sample(["a", "a-", "a.b", "a0", "b", "\xe9"], choose.randint(2, 6)):
            if depth and choose.random() < 0.6:
                grow(directory / name, depth - 1)
            else:
                (directory / name).write_text(choose.choice(["x", "y", "xx"]))

    def new_tree():
        shutil.rmtree(source)
        grow(source, 3)
        return {str(path.relative_to(source)): path.is_file() and path.read_text()
                for path in source.rglob("*")}

    before = new_tree()
    repo.backup(source)
    after = new_tree()
    expected = [("added" if path not in before else "removed" if path not in after else "modified", path)
                for path in sorted(before.keys() | after.keys(), key=lambda path: path.split("/"))
                if before.get(path) != after.get(path)]
    assert changes(repo, "latest") == expected
    repo.backup(source, "--allow-shrink")
    assert changes(repo, "latest~1", "latest") == expected


def test_live_honours_what_the_backup_left_out(tool):
    tag = "Signature: 8a477f597d28d172789f06886806bc55"
    write_tree(tool.home, {".dedupbakignore": "*.log", "cache/CACHEDIR.TAG": tag, ".cache": None})
    tool.backup(tool.home, "--exclude", "*.tmp", "--exclude-caches")
    write_tree(tool.home, dict.fromkeys(["a.tmp", "a.log", "cache/a", "a.txt"], ""))
    assert changes(tool, "latest") == [("added", "a.txt")]


def test_live_with_several_sources_and_a_linked_one(repo, source):
    write_tree(source, {"one/file": "1", "two/file": "2", "other": "3", "target": "old"})
    (source / "link").symlink_to("target")
    repo.backup(source / "one", source / "two", source / "link")
    assert changes(repo, "latest") == []
    shutil.rmtree(source / "two")
    rewrite_in_secret(source / "target", "new")
    assert changes(repo, "latest") == [("modified", "link"), ("removed", "two"), ("removed", "two/file")]


def test_against_another_directory(repo, source):
    repo.backup(write_tree(source, {"same": "1", "other": "2"}))
    source.rename(repo.work / "moved")
    assert "--against" in repo.run("diff", "latest", status=1).err
    rewrite_in_secret(repo.work / "moved/other", "3")
    assert changes(repo, "latest", "--against", "moved") == [("modified", "other")]
    repo.run("diff", "latest", "latest", "--against", "moved", status=2)


def test_old_files_are_trusted_unless_reread(repo, source):
    twin = write_tree(repo.work / "twin", {"file": "two"})
    write_tree(source, {"file": "one"})
    shutil.copystat(source / "file", twin / "file")
    time.sleep(3.05)
    repo.backup(twin, "--as", source)
    assert changes(repo, "latest") == []
    assert changes(repo, "latest", "--reread") == [("modified", "file")]
    rewrite_in_secret(source / "file", "six")
    assert changes(repo, "latest") == [("modified", "file")]


def test_what_cannot_be_read_is_not_called_removed(user_repo):
    source = write_tree(user_repo.work / "source", {"shut/file": "1", "shut.file": "2", "z": "3"})
    user_repo.own(source)
    user_repo.backup(source)
    (source / "shut").chmod(0)
    (source / "shut.file").chmod(0)
    (source / "z").unlink()
    document = user_repo.json("diff", "latest", status=3)
    assert [each["path"] for each in document["changes"]] == ["z"] and document["errors"] == 2


@pytest.mark.damages_repository
def test_a_lost_listing_is_a_gap_and_an_equal_one_is_never_read(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    repo.backup(write_tree(source, {"old/file": "1"}))
    first_containers = [path for folder in ("data", "meta", "parity") for path in (repo.path / folder).iterdir()]
    one = repo.backup(write_tree(source, {"one": "one"}))
    two = repo.backup(write_tree(source, {"two": "two"}))
    for path in first_containers:
        path.unlink()
    assert changes(repo, one, two) == [("added", "two")]
    assert changes(repo, two, status=4) == []
    assert changes(repo, "latest~2", two, status=4) == []
    assert repo.run("ls", two, status=4).out.split() == ["old/", "one", "two"]
    assert [each["snapshots"] for each in repo.json("find", "one", status=4)] == [2]
