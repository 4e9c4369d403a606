"""Against the real restic and Borg that are first on PATH, and against tests/tools/canned/restic."""
import json
import os
import shutil
import signal
import subprocess
import tarfile

import pytest

from archives import edited_versions, files_in, make_tar, member, restored, shell, shorten_holes
from harness import TOOLS, assert_same_tree, awkward_tree, random_bytes, wait_until, write_tree


def old_tool(repo, program):
    """Gives a function that runs it on the repository 'old'."""
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    repo.env |= {"RESTIC_PASSWORD": "theirs", "RESTIC_REPOSITORY": repo.work / "old",
                 "BORG_REPO": repo.work / "old", "BORG_SELFTEST": "disabled", "TZ": "Asia/Tokyo"}

    def run(*arguments, cwd=repo.work):
        done = subprocess.run([program, *arguments], **repo.launch_options(cwd=cwd))
        assert done.returncode == 0, done.stderr

    return run


def small_awkward_tree(top):
    """Neither tool reads a path longer than PATH_MAX."""
    shell("rm", "-r", awkward_tree(top) / "deep", top / "sizes", top / "specials/socket")
    shorten_holes(top)
    return write_tree(top, {"large": random_bytes(300_000)})


def rewrite(path):
    """Leaves a file with the same bytes and metadata, but no other link and no hole."""
    times = os.lstat(path.parent)
    shell("cp", "-a", "--sparse=never", path, path.parent / "copy")
    os.replace(path.parent / "copy", path)
    os.utime(path.parent, ns=(0, times.st_mtime_ns))


def fill_holes(top):
    for path in list((top / "sparse").iterdir()):
        rewrite(path)


def test_restic_arrives_as_its_own_restore_gives_it(repo):
    restic, tree = old_tool(repo, "restic"), small_awkward_tree(repo.work / "tree")
    shell("rm", "-f", tree / "specials/char", tree / "specials/block")
    os.remove(tree / "times/2300")  # which its own restore gets wrong
    restic("init")
    restic("backup", tree, "--tag", "one,two", "--host", "far", "--time", "2020-02-03 13:05:06")
    restic("restore", "latest", "--target", "theirs")
    before = files_in(repo.work / "old")
    result = repo.json("migrate", "--from-restic", "old")
    assert files_in(repo.work / "old") == before
    assert 300_000 < result["sizes"]["old_bytes"] < 1_000_000 and result["sizes"]["new_bytes"] > 300_000
    snapshot, = repo.json("snapshots")
    assert (snapshot["time"], snapshot["host"], sorted(snapshot["tags"]), snapshot["sources"]) == (
        "2020-02-03T04:05:06Z", "far", ["one", "two"], [str(tree)])
    theirs = repo.work / "theirs" / tree.relative_to("/")
    fill_holes(theirs)
    for name in ("first", "second", "linked-symlink"):
        rewrite(theirs / "hardlinks" / name)
    assert_same_tree(theirs, restored(repo))


def test_borg_arrives_as_its_own_restore_gives_it(repo):
    borg, tree = old_tool(repo, "borg"), small_awkward_tree(repo.work / "tree")
    for path in (tree, *tree.rglob("*")):
        os.utime(path, ns=(0, os.lstat(path).st_mtime_ns // 1000 * 1000), follow_symlinks=False)
    borg("init", "--encryption", "none")
    borg("create", "--timestamp", "2020-02-03T04:05:06", "::odd {{name}}", tree)
    borg("extract", "--noxattrs", "--noacls", "::odd {{name}}", cwd=write_tree(repo.work / "theirs", {}))
    before = files_in(repo.work / "old")
    assert "extended attributes" in repo.run("migrate", "--from-borg", "old").out
    assert files_in(repo.work / "old") == before
    snapshot, = repo.json("snapshots")
    assert (snapshot["time"], snapshot["host"], snapshot["tags"], snapshot["sources"]) == (
        "2020-02-03T04:05:06Z", os.uname().nodename, ["odd {name}"], [str(tree)])
    assert_same_tree(repo.work / "theirs" / tree.relative_to("/"), restored(repo))


def test_borg_sources_become_those_of_a_backup(repo, source):
    borg = old_tool(repo, "borg")
    write_tree(source, {"home/docs/a": random_bytes(50_000), "etc/inner/b": "2", "etc/skipped": "3"})
    os.chmod(source / "home", 0o710)
    borg("init", "--encryption", "none")
    borg("create", "-e", "*/skipped", "::mixed", source / "etc", source / "etc/inner", "../home/docs/",
         cwd=source / "etc")
    result = repo.run("migrate", "--from-borg", "old", "--dry-run", "--json")
    assert "--relative-to" in result.err and "/borg/home/docs" in json.loads(result.out)["snapshots"][0]["sources"]
    assert "warning" not in repo.run("migrate", "--from-borg", "old", "--relative-to", source / "etc").err
    tree = restored(repo)
    assert files_in(tree).keys() == {"home/docs/a", "etc/inner/b"}
    assert (tree / "home").stat().st_mode & 0o777 == 0o710
    paths = [source / name for name in ("etc", "etc/inner", "home/docs")]
    assert repo.json("backup", *paths, "-e", "skipped")["chunks_new"] == 0
    old, new = repo.json("snapshots")
    assert [old[key] for key in ("host", "root", "sources")] == [new[key] for key in ("host", "root", "sources")]


class Canned:
    """A repository for the stand-in."""

    def __init__(self, repo):
        self.repo = repo
        self.path = write_tree(repo.work / "old", {"stats": '{"total_size": 12345}'})
        self.snapshots = []
        repo.env["PATH"] = f"{TOOLS / 'canned'}:{repo.env['PATH']}"

    def add(self, paths, files, unexported=(), **fields):
        """`files` maps stored paths to their content, or to None for a directory. Gives the ID."""
        number = str(len(self.snapshots) + 1)
        self.snapshots.append({"id": number, "time": f"2020-01-0{number}T12:00:00Z", "hostname": "far",
                               "username": "ann", "paths": paths, **fields})
        nodes = [{"path": f"/{name}", "type": "dir" if content is None else "file", "size": len(content or "")}
                 for name, content in files.items()] + list(unexported)
        members = [member(name, type=tarfile.DIRTYPE, mode=0o755) if content is None else member(name, content)
                   for name, content in files.items()]
        write_tree(self.path, {
            "snapshots": json.dumps(self.snapshots), f"dump-{number}": make_tar(*members),
            f"ls-{number}": "".join(json.dumps({"mtime": "2019-01-01T00:00:00Z", **node}) + "\n" for node in nodes)})
        return number

    def add_plain(self, content=b"text", **fields):
        return self.add(["/data"], {"data": None, "data/a": content, "data/b": b"last"}, **fields)

    def migrate(self, *options, **settings):
        return self.repo.json("migrate", "--from-restic", self.path, *options, **settings)


@pytest.fixture
def canned(repo):
    return Canned(repo)


@pytest.mark.parametrize("paths, stored, root, files", [
    (["/u/docs"], "u/ u/docs/ u/docs/f", "/u/docs", "f"),
    (["/u/docs"], "docs/ docs/f", "/u/docs", "f"),
    (["/u/docs"], "f g", "/u/docs", "f g"),
    (["/u/app"], "README app/ app/f", "/u/app", "README app/f"),
    (["/"], "etc/ etc/f", "/", "etc/f"),
    (["/dump.sql"], "dump.sql", "/", "dump.sql"),
    (["/u/a", "/u/b/g"], "a/ a/f b/ b/g", "/u", "a/f b/g"),
    (["/etc/ssh", "/u/app"], "app/ app/f etc/ etc/ssh/ etc/ssh/g h", "/", "u/app/app/f etc/ssh/g u/app/h"),
    (["/u/a", "/u/excluded"], "u/ u/a/ u/a/f", "/u", "a/f"),
    (["C:\\Users"], "C/ C/Users/ C/Users/f", "/C/Users", "f"),
])
def test_paths_are_absolute_however_restic_was_given_them(repo, canned, paths, stored, root, files):
    canned.add(paths, {name.rstrip("/"): None if name.endswith("/") else b"x" for name in stored.split()})
    canned.migrate()
    snapshot, = repo.json("snapshots")
    assert (snapshot["root"], len(snapshot["sources"]), snapshot["user"]) == (root, len(paths), "ann")
    assert files_in(restored(repo)).keys() == set(files.split())


def test_narrows_and_goes_on_oldest_first(repo, canned):
    for fields in ({"time": "2020-01-05T00:00:00Z"}, {}, {"hostname": "other"}, {}):
        canned.add_plain(**fields)

    def brought(*options):
        return [item["source"] for item in canned.migrate(*options)["snapshots"]]

    assert brought("--dry-run") == ["2", "3", "4", "1"] and repo.json("snapshots") == []
    assert brought("--host", "far", "--since", "2020-01-03", "--until", "2020-01-04") == ["4"]
    assert canned.migrate("--host", "typo", status=1)["error"]["message"].endswith("none of that host")
    assert brought() == ["2", "3", "1"]
    canned.snapshots[0] |= {"id": "9", "original": "1", "tags": ["added later"]}
    write_tree(canned.path, {"snapshots": json.dumps(canned.snapshots)})
    again = repo.run("migrate", "--from-restic", canned.path).out
    assert "4 already there" in again and "12.1 KiB" in again and len(repo.json("snapshots")) == 4


@pytest.mark.parametrize("name, spoil", [
    ("dump-2.fails", lambda _: b""), ("ls-2.fails", lambda _: b""),
    ("dump-2", lambda tar: tar[:1536] + bytes(1024)), ("dump-2", lambda tar: tar[:2560]),
    ("dump-2", lambda _: b""), ("ls-2", lambda lines: lines[:-5]),
    ("ls-2", lambda lines: b"".join(lines.splitlines(True)[:-1])),
    ("ls-2", lambda lines: lines.replace(b'"size": 4', b'"size": 5')), ("ls-2", lambda _: b"no JSON\n"),
], ids=["dump fails", "ls fails", "ends early", "no end", "empty", "ls is cut", "ls is short", "size", "text"])
def test_a_failed_or_short_export_is_no_snapshot_and_stops_no_other(repo, canned, name, spoil):
    for _ in range(3):
        canned.add_plain()
    sound = files_in(canned.path)
    write_tree(canned.path, {name: spoil(sound.get(name))})
    result = canned.migrate(status=1)
    assert [bool(item["failure"]) for item in result["snapshots"]] == [False, True, False]
    assert len(repo.json("snapshots")) == 2
    shutil.rmtree(canned.path)
    write_tree(canned.path, sound)
    assert canned.migrate()["brought"] == 1


@pytest.mark.parametrize("options, least, most", [([], 0, 60_000), (["--no-delta"], 200_000, 400_000)])
def test_each_snapshot_is_stored_against_the_one_before(repo, canned, options, least, most):
    versions = edited_versions()
    for content in versions:
        canned.add_plain(content)
    assert least < canned.migrate(*options)["snapshots"][1]["bytes_added"] < most
    assert repo.run("cat", "latest", "a").stdout == versions[1]


def test_a_device_that_restic_cannot_export_is_named(repo, canned):
    canned.add_plain(unexported=[{"path": "/data/null", "type": "chardev"}])
    result = repo.run("migrate", "--from-restic", canned.path, status=3)
    assert "/data/null: left out" in result.err and "1 incomplete" in result.out


def test_an_interrupt_keeps_what_has_arrived(repo, canned):
    canned.add_plain()
    stuck = canned.path / f"dump-{canned.add_plain()}"
    stuck.unlink()
    os.mkfifo(stuck)
    process = repo.start("migrate", "--from-restic", canned.path, start_new_session=True)
    wait_until(lambda: process.poll() is not None or repo.json("snapshots"))
    os.killpg(process.pid, signal.SIGINT)
    wait_until(lambda: process.poll() is not None)
    assert process.returncode != 0 and b"not brought" not in process.communicate()[1]
    assert len(repo.json("snapshots")) == 1


def test_what_keeps_it_from_starting_is_named(tool, canned):
    assert "--from-restic" in tool.run("migrate", status=2).err
    assert "::ARCHIVE" in tool.run("migrate", "--from-borg", "old::monday", status=2).err
    assert "not on PATH" in tool.run("migrate", "--from-borg", "old", env={"PATH": "/none"}, status=1).err
    assert "RESTIC_PASSWORD" in canned.repo.run("migrate", "--from-restic", "missing", status=1).err
