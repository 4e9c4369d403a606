"""Which files a backup reads again, and what it does when they change or fail under it."""
import mmap
import os
import shutil
import subprocess

import pytest

from backup_support import MIB, build_fault_shim, saved_bytes, saved_names, snapshot_count
from damage import objects
from harness import assert_restores, needs_root, random_bytes, write_tree
from restoring import mounted

sizes = pytest.mark.parametrize("size", [20_000, 3 * MIB], ids=["small", "large"])


@pytest.fixture(scope="module")
def fault(tmp_path_factory):
    return build_fault_shim(tmp_path_factory.mktemp("shim"))


def file_caches(repo):
    found = list((repo.home / ".cache").rglob("files-*"))
    assert found
    return found


def test_only_new_and_changed_files_are_read(repo, source):
    repo.backup(write_tree(source, {"a/1": b"one", "a/2": b"two", "a.b": b"dot", "b/gone": b"x", "c": b"c"}))
    write_tree(source, {"a/15": b"new", "a/2": b"changed"})
    shutil.rmtree(source / "b")
    report = repo.json("backup", source)
    assert (report["files"], report["files_unchanged"], report["bytes_read"]) == (5, 3, 10)
    assert_restores(repo, "latest", source)


@sizes
def test_a_rewrite_with_its_mtime_put_back_is_saved(repo, source, size):
    repo.backup(write_tree(source, {"file": random_bytes(size)}))
    before = (source / "file").stat()
    with open(source / "file", "r+b") as file:
        file.seek(size // 2)
        file.write(b"changed")
    os.utime(source / "file", ns=(before.st_atime_ns, before.st_mtime_ns))
    repo.backup(source)
    assert_restores(repo, "latest", source)


def test_remembered_cuts_are_used_only_where_they_still_hold(repo, source):
    files = {f"{n:02}": random_bytes(1 + n * 3001, n) for n in range(40)}
    repo.backup(write_tree(source, files))
    for name in list(files)[::3] + ["19", "20"]:
        files[name] = files[name][-100:] + files[name][:-100]
    report = repo.json("backup", write_tree(source, files))
    assert report["files_unchanged"] == 0 and 0 < report["bytes_new"] < report["bytes_read"] // 3
    assert_restores(repo, "latest", source)
    scanned = repo.json("backup", source, "--reread")
    assert (scanned["chunks_new"], scanned["metadata_chunks_new"]) == (0, 0)


@pytest.mark.parametrize("kind", ["plain", "tar"])
@pytest.mark.parametrize("version, cost", [("1", "bytes_new"), ("2", "bytes_added")])
def test_remembered_cuts_of_a_large_file_are_those_of_a_scan(tool, source, tmp_path, kind, version, cost):
    repo = tool.sibling("repo", "--format", version)
    large = write_tree(source, {"large": random_bytes(7 * MIB + 5)}) / "large"
    if kind == "tar":
        members = write_tree(tmp_path / "members", {f"{n}": random_bytes(300_001, n) for n in range(24)})
        subprocess.run(["tar", "-cf", large, "-C", members, "."], check=True)
    # None, within a segment, over the end of one, and at the end of the file.
    for edits in ([], [5 * MIB + 300_000], range(2 * MIB - 40_000, 2 * MIB + 40_000, 4000), [-100]):
        repo.backup(source, "--reread")
        content = bytearray(large.read_bytes())
        for offset in edits:
            content[offset:offset + 60] = random_bytes(60, abs(offset))
        large.write_bytes(content)
        report = repo.json("backup", source)
        assert report["bytes_read"] == len(content) and report[cost] < 200_000
        assert_restores(repo, "latest", source)
        scanned = repo.json("backup", source, "--reread")
        assert (scanned["chunks_new"], scanned["metadata_chunks_new"]) == (0, 0)


@pytest.mark.parametrize("stamp, clock, is_cached", [
    ("1700000000 123456789", "1700000000 123456789", False),
    ("1700000000 123456789", "1700000000 127456789", True),
    ("1700000000 120000000", "1700000000 127456789", False),
    ("1700000000 0", "1700000001 999999999", False),
    ("1700000000 0", "1700000002 0", True),
])
def test_a_file_read_within_the_tick_of_its_stamp_is_read_again(repo, source, fault, stamp, clock, is_cached):
    frozen = fault(stamp=stamp, clock=clock)
    repo.backup(write_tree(source, {"small": b"old", "large": bytes(MIB + 1)}), env=frozen)
    assert repo.json("backup", source, env=frozen)["files_unchanged"] == (2 if is_cached else 0)


def test_new_inode_numbers_cost_no_reading_under_ignore_inode_and_no_space(repo, source):
    repo.backup(write_tree(source, {"a": random_bytes(50_000), "sub/b": b"b"}))

    def remount():
        source.rename(repo.work / "old")
        subprocess.run(["cp", "-a", repo.work / "old", source], check=True)
        shutil.rmtree(repo.work / "old")

    for options, read in ((["--ignore-inode"], 0), ([], 50_001)):
        remount()
        report = repo.json("backup", source, *options)
        assert (report["bytes_read"], report["chunks_new"], report["metadata_chunks_new"]) == (read, 0, 0)


@pytest.mark.parametrize("options", [(), ("--ignore-inode",)])
def test_a_change_of_metadata_alone_is_saved(repo, source, options):
    repo.backup(write_tree(source, {"file": b"data"}))
    (source / "file").chmod(0o600)
    try:
        os.setxattr(source / "file", "user.note", b"added")
    except OSError:
        pytest.skip("no extended attributes here")
    repo.backup(source, *options)
    assert_restores(repo, "latest", source)


@pytest.mark.parametrize("damage", [
    lambda cache: cache[:len(cache) // 2],
    lambda cache: cache[:40] + bytes([cache[40] ^ 1]) + cache[41:],
    lambda cache: b"",
], ids=["truncated", "flipped", "empty"])
def test_a_damaged_file_cache_costs_only_time(repo, source, damage):
    repo.backup(write_tree(source, {"a": b"one", "b": b"two"}))
    for cache in file_caches(repo):
        cache.write_bytes(damage(cache.read_bytes()))
    assert repo.json("backup", source)["files_unchanged"] == 0
    assert_restores(repo, "latest", source)
    assert repo.json("backup", source)["files_unchanged"] == 2


@pytest.mark.damages_repository
def test_unchanged_files_whose_chunks_were_lost_are_stored_again(repo, source):
    repo.backup(write_tree(source, {"kept": random_bytes(300_000, 1)}))
    repo.backup(write_tree(source, {"lost": random_bytes(600_000, 2)}))
    objects(repo, "data")[0].unlink()
    report = repo.json("backup", source)
    assert (report["files_unchanged"], report["bytes_new"]) == (1, 600_000)
    assert_restores(repo, "latest", source)


@sizes
def test_a_file_that_vanishes_is_counted_apart(repo, source, fault, size):
    write_tree(source, {"victim": bytes(size), "other": b"o"})
    removal = fault(call="open", name="victim", command=f"rm -f {source}/victim")
    report = repo.json("backup", source, env=removal)
    assert (report["files"], report["files_vanished"], report["errors"]) == (1, 1, 0)
    assert saved_names(repo) == {"other"}


@sizes
@pytest.mark.parametrize("change", ["truncate -s 100 {}", "echo more >>{}", "echo edit 1<>{}"],
                         ids=["truncated", "grown", "edited"])
def test_a_file_that_changes_once_is_read_again(repo, source, fault, size, change):
    write_tree(source, {"victim": random_bytes(size), "z": random_bytes(2 * MIB, 1)})
    once = fault(call="read", name="victim", after=size // MIB // 2, times=1,
                 command=change.format(source / "victim"))
    assert repo.json("backup", source, env=once)["files_changed_while_read"] == 0
    assert_restores(repo, "latest", source)


@sizes
def test_a_file_that_keeps_changing_is_marked_and_not_cached(repo, source, fault, size):
    write_tree(source, {"log": random_bytes(size)})
    growth = fault(call="read", name="log", command=f"echo >>{source}/log")
    report = repo.json("backup", source, status=3, env=growth)
    assert (report["files_changed_while_read"], report["errors"]) == (1, 0)
    assert f"{source}/log: it kept changing" in report["warnings"][0]
    saved = repo.run("cat", "latest", "log", status=(0, 3)).stdout
    assert len(saved) >= size and (source / "log").read_bytes().startswith(saved)
    assert repo.json("backup", source)["files_unchanged"] == 0


@sizes
def test_an_error_in_a_file_is_not_its_end(repo, source, fault, size):
    write_tree(source, {"victim": random_bytes(size), "z": random_bytes(2 * MIB, 1)})
    failure = fault(call="read", name="victim", after=size // MIB // 2)
    report = repo.json("backup", source, status=3, env=failure)
    assert report["warnings"] == [f"{source}/victim: cannot read it: Input/output error"]
    assert saved_names(repo) == {"z"}
    assert repo.json("backup", source)["bytes_read"] == size
    assert_restores(repo, "latest", source)


def test_an_error_in_a_listing_is_not_its_end(repo, source, fault):
    write_tree(source, {f"folder/{n:0200}": b"" for n in range(400)})
    report = repo.json("backup", source, status=3, env=fault(call="list", name="folder", after=1))
    assert report["warnings"] == [f"{source}/folder: cannot list all of it: Input/output error"]
    assert 0 < report["files"] < 400
    repo.run("restore", "latest", "--in-place", "--delete", status=(0, 3))
    assert len(os.listdir(source / "folder")) == 400


@sizes
@pytest.mark.parametrize("maker", ["mkfifo", "ln -s other"])
def test_a_file_swapped_after_the_stat_is_saved_as_what_it_became(repo, source, fault, size, maker):
    write_tree(source, {"sub/victim": bytes(size), "sub/other": b"o"})
    swap = f"cd {source}/sub && touch -r . ~/stamp && rm victim && {maker} victim && touch -r ~/stamp ."
    repo.backup(source, env=fault(call="open", name="victim", times=1, command=swap))
    assert_restores(repo, "latest", source)


def test_listings_without_types_are_walked_alike(repo, source, fault):
    write_tree(source, {"build/a": b"a", "sub/build": b"b"})
    repo.backup(source, "--exclude", "build/", env=fault(no_types=1))
    assert saved_names(repo) == {"sub/build"}


def test_a_file_that_claims_to_be_empty_is_read_to_its_end(repo):
    for _ in range(2):
        assert repo.json("backup", "/proc/version")["files_unchanged"] == 0
    with open("/proc/version", "rb") as file:
        assert saved_bytes(repo, "version") == file.read()


def rewrite_in_secret(path, content):
    before = path.stat()
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_what_ignore_inode_missed_is_saved_by_the_next_backup_without_it(repo, source):
    repo.backup(write_tree(source, {"file": b"old"}))
    rewrite_in_secret(source / "file", b"new")
    os.link(source / "file", source / "link")
    for _ in range(2):
        assert repo.json("backup", source, "--ignore-inode")["bytes_read"] == 0
    repo.backup(source)
    assert saved_bytes(repo, "file") == saved_bytes(repo, "link") == b"new"


def write_twice_through_a_mapping(repo, directory, size, **options):
    write_tree(directory, {"db": bytes(size), "other": b"o"})
    with open(directory / "db", "r+b") as file, mmap.mmap(file.fileno(), 0) as pages:
        pages[:3] = b"old"
        repo.backup(directory, **options)
        pages[:3] = b"new"
    assert repo.json("backup", directory)["files_unchanged"] == 1
    assert saved_bytes(repo, "db")[:3] == b"new"


@sizes
def test_a_second_write_to_a_mapped_page_is_saved(repo, source, size):
    write_twice_through_a_mapping(repo, source, size)


@needs_root
@sizes
def test_so_is_one_by_a_process_that_the_backup_cannot_see(repo, source, size):
    apart = ("unshare", "--pid", "--fork", "--mount-proc")
    kind = subprocess.run([*apart, "stat", "-fc%T", source], capture_output=True, text=True).stdout
    if kind.strip() in ("", "tmpfs", "overlayfs"):
        pytest.skip("needs namespaces, and a file system that writes pages back")
    write_twice_through_a_mapping(repo, source, size, prefix=apart)


@needs_root
def test_on_tmpfs_so_is_one_that_moved_no_time_stamp_at_all(repo, source):
    with mounted(source / "memory") as memory:
        write_twice_through_a_mapping(repo, memory, 4096)
        with open(memory / "db", "r+b") as file, mmap.mmap(file.fileno(), 0) as pages:
            pages[:3] = pages[:3].upper()
        repo.backup(memory)
        assert saved_bytes(repo, "db")[:3] == b"NEW"


def test_adding_or_dropping_a_source_rereads_no_other(repo, source):
    write_tree(source, {"home/docs/a": b"aa", "home/docs.old": b"o", "home/music/b": b"bbb", "etc/c": b"cccc"})
    docs, music, etc = source / "home/docs", source / "home/music", source / "etc"
    for sources, read in (([docs], 2), ([docs, music], 3), ([docs, music, etc], 4), ([music, etc], 0),
                          ([source], 1), ([music / "b"], 0)):
        assert repo.json("backup", *sources)["bytes_read"] == read
    assert repo.json("backup", write_tree(docs, {"a": b"later"}))["bytes_read"] == 5
    assert repo.json("backup", source)["bytes_read"] == 0
    assert_restores(repo, "latest", source)


@pytest.mark.damages_repository
def test_what_other_sources_knew_is_stored_again_if_it_was_lost(repo, source):
    write_tree(source, {"a/lost": random_bytes(50_000), "b/new": b"n"})
    repo.backup(source / "a")
    objects(repo, "data")[0].unlink()
    repo.backup(source)
    assert_restores(repo, "latest", source)


def meddled_backup(repo, source, fault, call, name, command, status):
    write_tree(source, {"a/early": b"e", "m/middle": b"m", "z/drafts/deep/thesis": b"t", "zz/last": b"l"})
    meddling = fault(call=call, name=name, times=1, command=f"cd {source} && {command}")
    return repo.json("backup", source, status=status, env=meddling)


@pytest.mark.parametrize("call, name, command, place", [
    ("list", "m", "mv z y", "y"),
    ("list", "m", "mv z/drafts a", "a/drafts"),
    ("list", "z", "mv z/drafts a", "a/drafts"),
    ("list", "m", "mkdir a/new && mv z/drafts a/new", "a/new/drafts"),
    ("list", "z", "mv zz b", "b"),
])
def test_a_directory_that_moves_behind_the_walk_is_an_error(repo, source, fault, call, name, command, place):
    report = meddled_backup(repo, source, fault, call, name, command, 3)
    assert report["errors"] == 1 and report["warnings"][0].startswith(f"{source}/{place}: it was moved")
    repo.backup(source)
    assert_restores(repo, "latest", source)


def test_so_is_one_that_moves_before_its_files_are_read(repo, source, fault):
    report = meddled_backup(repo, source, fault, "open", "early", "mv z y", (0, 3))
    assert report["errors"] == 1 or "z/drafts/deep/thesis" in saved_names(repo)


@pytest.mark.parametrize("call, name, command", [
    ("list", "m", "rm -r z"),
    ("list", "m", "mkdir -p a/new/deep && touch -d 2020-01-01 a/new"),
    ("list", "m", "mv z/drafts zz"),
    ("open", "last", "mv a b"),
    ("list", "m", "touch z/new && mv ../source ../renamed"),
])
def test_other_changes_to_directories_are_none(repo, source, fault, call, name, command):
    assert meddled_backup(repo, source, fault, call, name, command, 0)["warnings"] == []


def test_an_unchanged_tree_can_be_skipped(repo, source):
    first = repo.json("backup", write_tree(source, {"sub/a": b"one"}), "--skip-if-unchanged")
    again = repo.json("backup", source, "--skip-if-unchanged", "--reread")
    assert (first["skipped"], again["skipped"], again["snapshot"]) == (False, True, first["snapshot"])
    assert f"since snapshot {first['snapshot'][:8]}" in repo.run("backup", source, "--skip-if-unchanged").out
    assert snapshot_count(repo) == 1
    for change in (lambda: rewrite_in_secret(source / "sub/a", b"two"), lambda: source.chmod(0o700),
                   lambda: (source / "sub/a").chmod(0o600)):
        change()
        assert not repo.json("backup", source, "--skip-if-unchanged")["skipped"]
    assert not repo.json("backup", source, "--skip-if-unchanged", "--tag", "yearly")["skipped"]


def test_neither_directories_above_the_sources_nor_the_time_of_a_stream_are_a_change(repo, source):
    write_tree(source, {"etc/a": b"a", "home/me/docs/b": b"b", "home/me/list": b"l"})
    sources = (source / "etc", source / "home/me/docs", source / "home/me/list", "--skip-if-unchanged")
    repo.backup(*sources)
    write_tree(source, {"beside": b"", "home/me/.history": b"h"})
    assert repo.json("backup", *sources)["skipped"]
    rewrite_in_secret(source / "home/me/list", b"L")
    assert not repo.json("backup", *sources)["skipped"]
    dumps = [repo.json("backup", "--stdin", "dump", "--skip-if-unchanged", input=rows)["skipped"]
             for rows in (b"rows", b"rows", b"ROWS")]
    assert dumps == [False, True, False]


@pytest.mark.damages_repository
def test_a_skipped_backup_still_stores_what_was_lost(repo, source):
    repo.backup(write_tree(source, {"file": random_bytes(50_000)}))
    objects(repo, "data")[0].unlink()
    assert repo.json("backup", source, "--skip-if-unchanged")["skipped"]
    assert_restores(repo, "latest", source)
