"""The published index spares a new host most of the repository, and never changes a result."""
import itertools
import os
import re
import shutil
import time

import pytest

from harness import Repository, Tool, assert_restores, random_bytes, write_tree

BACKUPS = 20
needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
hosts = itertools.count()


def new_host(repo):
    work = repo.work / f"host-{next(hosts)}"
    work.mkdir()
    return Repository(Tool(work), repo.location)


def containers_opened(host, *args):
    """Gives the result too."""
    log = host.work / "calls"
    result = host.run(*args, env={"ASAN_OPTIONS": "detect_leaks=0:exitcode=99"},
                      prefix=["strace", "-f", "-qq", "-o", log, "-e", "openat"])
    return len(set(re.findall(r'/(?:data|meta)/[0-9a-f]{32}"', log.read_text()))), result


def volumes(repo):
    return sorted((repo.path / "index").glob("*"))


def grow(repo, source, numbers):
    """A file, and so two containers, for each backup."""
    return [repo.backup(write_tree(source, {f"file-{number}": random_bytes(3000, number)}))
            for number in numbers]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    repo = Tool(tmp_path_factory.mktemp("original")).sibling("repo", "--format", "1")
    return repo, grow(repo, repo.work / "source", range(BACKUPS))


@pytest.fixture
def grown(tool, source, original):
    """A repository of format 1 with a history, and the last state of its source."""
    repo = Repository(tool, shutil.copytree(original[0].path, tool.work / "repo"))
    shutil.copytree(original[0].work / "source", source, dirs_exist_ok=True)
    repo.snapshots = original[1]
    tool.repositories.append(repo)
    return repo


def assert_is_quick(repo, position=-1):
    count, result = containers_opened(new_host(repo), "cat", repo.snapshots[position], "file-3")
    assert result.stdout == random_bytes(3000, 3) and result.err == ""
    assert count <= 7


@needs_strace
def test_one_file_on_a_new_host(grown):
    for position in (-1, 5):
        assert_is_quick(grown, position)


def test_a_whole_tree_on_a_new_host(grown, source):
    assert assert_restores(new_host(grown), "latest", source).err == ""


@needs_strace
def test_a_new_hosts_backup_reads_only_the_manifests_that_it_needs(grown):
    host = new_host(grown)
    little = write_tree(host.work / "little", {"known": random_bytes(3000, 7)})
    data_before = os.listdir(grown.path / "data")
    assert containers_opened(host, "backup", little)[0] <= 8
    assert os.listdir(grown.path / "data") == data_before
    # What a removal rests on is read from the containers themselves.
    assert containers_opened(host, "prune", "--dry-run")[0] >= 2 * BACKUPS - 5


def test_backups_only_add(grown, source):
    before = {path: path.read_bytes() for path in volumes(grown)}
    grow(grown, source, range(BACKUPS, BACKUPS + 4))
    assert len(volumes(grown)) > len(before) and all(path.read_bytes() == before[path] for path in before)


def flip(path, where):
    content = bytearray(path.read_bytes())
    content[where] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("spoil", [
    lambda path: flip(path, 3), lambda path: flip(path, 100), lambda path: flip(path, -1),
    lambda path: path.write_bytes(b""), lambda path: os.truncate(path, path.stat().st_size - 1)],
    ids=["lead", "front", "page", "empty", "short"])
@needs_strace
def test_damage_costs_only_time_and_is_repaired(grown, source, spoil):
    for path in volumes(grown):
        spoil(path)
    assert assert_restores(new_host(grown), "latest", source).err == ""
    data_before = os.listdir(grown.path / "data")
    new_host(grown).backup(source)
    assert os.listdir(grown.path / "data") == data_before
    assert "index/" in grown.run("check", status=4).out
    grown.run("repair")
    assert len(volumes(grown)) == 1
    assert_is_quick(grown)


@needs_strace
@pytest.mark.parametrize("kept", [slice(0), slice(2), slice(-1, None)], ids=["none", "oldest", "newest"])
def test_an_absent_or_older_index_is_no_fault_and_the_next_backup_mends_it(grown, source, kept):
    for path in set(volumes(grown)) - set(volumes(grown)[kept]):
        path.unlink()
    assert assert_restores(new_host(grown), "latest", source).err == ""
    grown.run("check")
    grown.backup(source)
    assert_is_quick(grown)


@needs_strace
def test_prune_leaves_one_volume_and_foreign_files(grown):
    (grown.path / "index/notes.txt").write_text("somebody's")
    grown.run("forget", *grown.snapshots[:3])
    grown.run("prune")
    after = volumes(grown)
    assert len(after) == 2 and after[1].name == "notes.txt"
    assert_is_quick(grown)
    grown.run("prune")
    assert volumes(grown) == after


def test_a_delta_without_its_base_hides_no_whole_copy(tool, source):
    """The search for the base replaces hearsay by the manifests, which reorders the copies."""
    repo = tool.sibling("repo", "--parity", "0")
    files = {f"file-{number}": random_bytes(3000, number) for number in range(8)}
    snapshots = [repo.backup(write_tree(source, files))]
    [bases] = (repo.path / "data").iterdir()
    for name in files:
        files[name] += b"edited"
        snapshots.append(repo.backup(write_tree(source, {name: files[name]})))
    bases.unlink()
    for name in files:
        repo.backup(source / name)
    repo.run("forget", *snapshots[:-1])
    little = write_tree(tool.work / "little", {"other": b"other"})
    for name in files:
        host = new_host(repo)
        host.backup(little)
        assert host.run("cat", snapshots[-1], name).stdout == files[name]


def test_prune_leaves_the_parts_of_a_volume_in_the_making(grown):
    """It renews the index once it has let the lock go, so a backup may be writing."""
    young, abandoned, replaced = (grown.path / f"index/{name}.0"
                                  for name in ("0" * 6 + "f" * 26, "0" * 6 + "e" * 26, volumes(grown)[0].name))
    for path in (young, abandoned, replaced):
        path.write_bytes(b"part")
    os.utime(abandoned, (0, time.time() - 2 * 3600))
    grown.run("prune")
    assert young.exists() and not abandoned.exists() and not replaced.exists()


def test_prune_says_if_it_cannot_list_the_index(grown):
    """Its volumes have copies of the records that were to go."""
    before = volumes(grown)
    grown.run("forget", *grown.snapshots[:3])
    (grown.path / "index/stray").symlink_to("n" * 300)
    assert re.search("the published index was not renewed.*cannot examine", grown.run("prune").err)
    (grown.path / "index/stray").unlink()
    grown.run("prune")
    assert not set(before) & set(volumes(grown))


def test_release_1_works_on_beside_it(grown, source, as_release_1):
    old = as_release_1(grown)
    for number in range(0, BACKUPS, 3):
        (source / f"file-{number}").unlink()
    newest = grow(old, source, [BACKUPS])[0]
    old.run("forget", *grown.snapshots)
    old.run("prune", "--max-unused", "0")
    old.run("check", "--read-data")
    assert assert_restores(new_host(grown), newest, source).err == ""
    host = new_host(grown)
    assert_restores(host, grow(host, source, range(BACKUPS))[-1], source)
