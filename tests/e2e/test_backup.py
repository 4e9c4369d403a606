"""What a backup saves, under which names, and what it reports."""
import io
import os
import pty
import shutil
import subprocess
import tarfile

import pytest

from backup_support import MIB, restored, saved_bytes, saved_names, snapshot_count
from harness import assert_restores, awkward_tree, needs_root, random_bytes, write_tree


def latest(repo):
    return repo.json("snapshots")[-1]


def test_an_awkward_tree_comes_back_whether_read_or_cached(repo, source):
    awkward_tree(source)
    for bulky in ("sparse", "sizes"):
        shutil.rmtree(source / bulky)
    first = repo.json("backup", source)
    assert first["errors"] == 0
    second = repo.json("backup", source)
    assert (second["files_unchanged"], second["bytes_read"]) == (first["files"], 0)
    assert second["metadata_chunks_new"] == 0
    assert_restores(repo, "latest", source)


def test_the_report_adds_up(repo, source):
    data = random_bytes(200_000)
    write_tree(source, {"a": data, "sub/copy": data, "empty": b""})
    report = repo.json("backup", source)
    assert (report["files"], report["directories"], report["bytes_read"]) == (3, 2, 400_000)
    assert report["chunks_new"] == report["chunks_duplicate"] > 0
    assert report["bytes_new"] == 200_000 < report["bytes_added"]
    lookups = report["lookups"]
    assert lookups["total"] == lookups["digest_negative"] + lookups["cache_hits"] + lookups["index_reads"] > 0
    assert report["snapshot"] == latest(repo)["id"]


def test_text_is_brief_verbose_or_absent(repo, source):
    write_tree(source, {"a": b"1"})
    for options in (("--dry-run", "-v"), ("--list",)):
        assert f"read {source}/a" in repo.run("backup", source, *options).err
    verbose = repo.run("backup", "-v", source)
    assert "ended at the digest" in verbose.out and verbose.err == ""
    plain = repo.run("backup", source)
    assert latest(repo)["id"][:8] in plain.out and "1 unchanged" in plain.out
    assert "digest" not in plain.out and plain.err == ""
    quiet = repo.run("backup", "-q", source)
    assert quiet.out + quiet.err == ""


def test_progress_is_shown_on_a_terminal(repo):
    master, terminal = pty.openpty()
    process = repo.start("backup", "--command", "slow", "--", "sh", "-c", "echo a; read line; echo b",
                         stdin=subprocess.PIPE, stderr=terminal, env={"TERM": "xterm"})
    os.close(terminal)
    seen = b""
    while b"backing up" not in seen:
        seen += os.read(master, 4096)
    process.communicate(b"\n")
    os.close(master)
    assert process.returncode == 0


@pytest.mark.parametrize("init", [
    (), ("--chunker", "fixed"), ("--chunker", "file"), ("--chunk-size", "256K"),
], ids=["rabin", "fixed", "file", "large"])
def test_cuts_do_not_depend_on_threads_or_on_how_bytes_arrive(tool, source, init):
    repo = tool.sibling("repo", *init)
    data = random_bytes(9 * MIB + 17)
    write_tree(source, {"large": data, **{f"small/{n}": random_bytes(n * 997, n) for n in range(70)}})
    repo.run("backup", source, "--threads", 1)
    again = repo.json("backup", source, "--threads", 7, "--reread")
    assert (again["chunks_new"], again["metadata_chunks_new"], again["files_unchanged"]) == (0, 0, 0)
    assert repo.json("backup", "--stdin", "stream", input=data)["chunks_new"] == 0
    assert_restores(repo, again["snapshot"], source)


def test_an_insertion_costs_a_few_chunks(repo, source):
    data = random_bytes(3 * MIB)
    repo.backup(write_tree(source, {"file": data}))
    write_tree(source, {"file": data[:1000] + b"inserted" + data[1000:]})
    assert 1 <= repo.json("backup", source)["chunks_new"] <= 8


def test_a_tar_shares_its_members_with_the_files(repo, source):
    files = {f"file-{n}": random_bytes(n * 3001, n) for n in range(1, 50)}
    repo.backup(write_tree(source, files))
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", format=tarfile.GNU_FORMAT) as tar:
        tar.add(source, "top")
    write_tree(repo.work / "tars", {"all.tar": archive.getvalue()})
    report = repo.json("backup", repo.work / "tars")
    assert report["bytes_new"] == len(archive.getvalue()) - sum(map(len, files.values()))
    assert saved_bytes(repo, "all.tar") == archive.getvalue()


def test_holes_of_small_and_large_files_are_not_read(repo, source):
    for name, size in (("small", MIB // 2), ("large", 16 * MIB)):
        with open(source / name, "wb") as file:
            file.seek(size // 2)
            file.write(random_bytes(4096))
            file.truncate(size)
    if (source / "large").stat().st_blocks * 512 > MIB:
        pytest.skip("this file system has no holes")
    assert repo.json("backup", source)["bytes_read"] < MIB // 4
    assert_restores(repo, "latest", source)


def test_hard_links_are_read_once(repo, source):
    write_tree(source, {"a/small": random_bytes(5000), "a/large": random_bytes(2 * MIB), "b": None})
    for name in ("small", "large"):
        os.link(source / "a" / name, source / "b" / name)
    assert repo.json("backup", source)["bytes_read"] == 5000 + 2 * MIB
    assert_restores(repo, "latest", source)


def test_reading_leaves_the_atime_alone(repo, source):
    write_tree(source, {"file": b"data"})
    os.utime(source / "file", (1000, 2000))
    repo.backup(source)
    assert (source / "file").stat().st_atime == 1000


def test_the_root_is_the_deepest_directory_that_holds_the_sources(repo, source):
    write_tree(source, {"a/x/1": b"1", "a/y": b"y", "a-b/2": b"2", "a-b/3": b"3", "other": b"o"})
    repo.backup("a-b/2", "./a/x/", "a/../a/x", cwd=source)
    assert latest(repo)["root"] == str(source)
    assert latest(repo)["sources"] == [f"{source}/a-b/2", f"{source}/a/x"]
    assert saved_names(repo) == {"a/x/1", "a-b/2"}
    repo.backup(source / "a" / "y")
    assert latest(repo)["root"] == f"{source}/a" and saved_names(repo) == {"y"}


def test_a_source_within_another_is_saved_once_even_if_excluded(repo, source):
    write_tree(source, {"a": b"a", "skip/b": b"b", "skip/wanted/c": b"c", "sub/d": b"d"})
    repo.backup(source, source / "sub", source / "skip" / "wanted", "--exclude", "skip")
    assert saved_names(repo) == {"a", "skip/wanted/c", "sub/d"}


def test_only_a_symlink_that_is_a_source_is_followed(repo, source):
    write_tree(source, {"real/file": b"data", "elsewhere/secret": b"no"})
    (source / "real" / "link").symlink_to("../elsewhere")
    (source / "current").symlink_to("real")
    repo.backup(source / "current")
    assert latest(repo)["sources"] == [f"{source}/current"]
    assert_restores(repo, "latest", source / "real")


def test_as_renames_a_directory_a_file_or_the_root(repo, source):
    write_tree(source, {"etc/a": b"a", "home/b": b"b"})
    repo.backup(source / "etc", "--as", "/srv/data/")
    assert (latest(repo)["root"], latest(repo)["sources"]) == ("/srv/data", ["/srv/data"])
    repo.backup(source / "etc" / "a", "--as", "/srv/renamed")
    assert latest(repo)["root"] == "/srv" and saved_bytes(repo, "renamed") == b"a"
    repo.backup(source / "etc", source / "home", "--as", "/")
    assert (latest(repo)["root"], latest(repo)["sources"]) == ("/", ["/etc", "/home"])


def test_host_time_and_tags_are_recorded(repo, source):
    time = "2020-02-03T04:05:06Z"
    repo.backup(source, "--host", "far", "--time", time, "--tag", "a", "--tag", "b", "--tag", "a")
    snapshot = latest(repo)
    assert (snapshot["host"], snapshot["time"], snapshot["tags"]) == ("far", time, ["a", "b"])


def test_compression_can_be_chosen_for_one_backup(repo):
    def added(how):
        text = "".join(f"{how} line {n}\n" for n in range(80_000))
        return repo.json("backup", "--stdin", how, "--compression", how, input=text)["bytes_added"]
    assert added("none") > 2 * added("zlib:1")


def test_a_dry_run_counts_and_changes_nothing(repo, source):
    write_tree(source, {"file": random_bytes(100_000)})
    before = sorted(repo.path.rglob("*"))
    report = repo.json("backup", source, "--dry-run")
    assert report["snapshot"] is None and report["bytes_new"] == 100_000
    assert sorted(repo.path.rglob("*")) == before
    assert repo.json("backup", source)["bytes_new"] == 100_000


def test_the_repository_and_local_state_are_left_out(tool):
    write_tree(tool.home, {"letter": b"text"})
    tool.run("backup", tool.home)
    tool.run("backup", tool.home)
    assert saved_names(tool) == {"letter"}
    assert "is the repository" in tool.run("backup", tool.home / ".local/share/dedupbak/repo", status=2).err


@pytest.mark.parametrize("args, status, words", [
    ((), 2, "nothing to back up"),
    (("source", "missing"), 1, "missing: No such file"),
    (("",), 2, "empty"),
    (("source", "--stdin", "x"), 2, "takes no PATH"),
    (("--stdin", "x", "--exclude", "y"), 2, "--exclude"),
    (("--stdin", ".."), 2, "no name for a file"),
    (("--command", "x"), 2, "after --"),
    (("source", "--compression", "lzma"), 2, "lzma"),
    (("source", "--exclude-from", "missing"), (1, 2), "missing"),
    (("--files-from", "/dev/null"), 1, "empty"),
])
def test_a_bad_request_saves_nothing(repo, source, args, status, words):
    assert words in repo.run("backup", *args, status=status).err
    assert snapshot_count(repo) == 0


def test_what_a_user_may_not_read_is_named_and_the_rest_is_saved(user_repo):
    source = write_tree(user_repo.work / "source", {"closed/a": b"a", "secret": b"s", "open": b"o"})
    user_repo.own(source)
    (source / "closed").chmod(0)
    (source / "secret").chmod(0)
    report = user_repo.json("backup", source, status=3)
    assert (report["errors"], report["files"]) == (2, 1)
    assert report["warnings"] == [f"{source}/closed: cannot list it: Permission denied",
                                  f"{source}/secret: cannot read it: Permission denied"]
    for only in ("closed", "secret"):
        assert "Permission denied" in user_repo.run("backup", source / only, status=1).err
    assert snapshot_count(user_repo) == 1


def test_deep_nesting_needs_few_descriptors(repo, source):
    fd = os.open(source, os.O_RDONLY)
    for depth in range(3000):
        if depth % 100 == 99:
            os.close(os.open("later", os.O_CREAT | os.O_WRONLY, dir_fd=fd))
        os.mkdir("dir", dir_fd=fd)
        fd, parent = os.open("dir", os.O_RDONLY, dir_fd=fd), fd
        os.close(parent)
    os.close(fd)
    limited = {"prefix": ["sh", "-c", 'ulimit -n 64; exec "$@"', "sh"]}
    try:
        report = repo.json("backup", source, "--threads", 16, **limited)
        assert (report["directories"], report["files"], report["errors"]) == (3001, 30, 0)
    finally:
        # Too deep for pytest's own clean-up.
        subprocess.run(["rm", "-rf", source], check=True)


@needs_root
def test_a_block_device_is_read_as_an_image(repo, source):
    data = random_bytes(MIB + 4096)
    write_tree(source, {"disk": data})
    attached = shutil.which("losetup") and subprocess.run(["losetup", "-f", "--show", source / "disk"],
                                                          capture_output=True, text=True)
    if not attached or attached.returncode != 0:
        pytest.skip("no loop device")
    device = attached.stdout.strip()
    try:
        assert [repo.json("backup", device)["bytes_read"] for _ in range(2)] == [len(data)] * 2
    finally:
        subprocess.run(["losetup", "-d", device], check=True)
    image = restored(repo) / os.path.basename(device)
    assert image.is_file() and image.read_bytes() == data
