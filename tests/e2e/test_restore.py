"""Restoring into a new place: content, metadata, parts of a snapshot, and poor targets."""
import os
import subprocess
import sys

import pytest

from harness import (NOBODY, TOOLS, assert_same_tree, awkward_tree, name_bytes, needs_root, random_bytes,
                     write_tree)
from restoring import MIB, contents, mode_of, mounted, poor_target  # noqa: F401


@needs_root
def test_awkward_tree_as_root(repo, source):
    repo.backup(awkward_tree(source))
    repo.run("restore", "latest", "--to", "out")
    assert_same_tree(source, repo.work / "out")
    assert repo.json("restore", "latest", "--to", "out", "--overwrite", "--delete", "-v")["changes"] == []


def test_awkward_tree_as_a_user(user_repo):
    source = user_repo.work / "source"
    subprocess.run([sys.executable, "-", source],
                   **user_repo.launch_options(input=(TOOLS / "awkward-tree").read_bytes()), check=True)
    user_repo.backup(source)
    user_repo.run("restore", "latest", "--to", "out", umask=0o277)
    assert_same_tree(source, user_repo.work / "out")


def test_default_target_and_summary(repo, source):
    snapshot = repo.backup(write_tree(source, {"a/letter.txt": b"dear"}))
    assert "Restored 1 file (4 B)" in repo.run("restore", "latest").out
    assert_same_tree(source, repo.work / f"restore-{snapshot[:8]}")
    assert repo.run("restore", "latest", "-q", "--to", "x/y/z").out == ""
    assert_same_tree(source, repo.work / "x/y/z")


def test_an_empty_target_becomes_the_root(repo, source):
    write_tree(source, {"file": b"1"}).chmod(0o750)
    repo.backup(source)
    (repo.work / "out").mkdir()
    (repo.work / "link").symlink_to("out")
    repo.run("restore", "latest", "--to", "link")
    assert_same_tree(source, repo.work / "out")


def test_one_deep_file_gets_its_directories(repo, source):
    write_tree(source, {"a/b/c/file": b"wanted", "a/b/other": b"no", "a.txt": b"no", "a/b/c.d/e": b"no"})
    for name, mode in (("a", 0o711), ("a/b", 0o750), ("a/b/c", 0o555)):
        (source / name).chmod(mode)
    repo.backup(source)
    repo.run("restore", "latest", "a/b/c/file", "--to", "out")
    assert contents(repo.work / "out") == {"a/b/c/file": b"wanted"}
    for name in ("a", "a/b", "a/b/c"):
        saved, restored = (source / name).stat(), (repo.work / "out" / name).stat()
        assert (restored.st_mode, restored.st_mtime_ns) == (saved.st_mode, saved.st_mtime_ns)


def test_paths_may_overlap_and_be_absolute(repo, source):
    repo.backup(write_tree(source, {"a/1": b"1", "a/2": b"2", "a-b": b"3", "ab": b"4", "c/5": b"5"}))
    result = repo.json("restore", "latest", "a/1", "./a/", "a-b", source / "c", "a", "--to", "out")
    assert set(contents(repo.work / "out")) == {"a/1", "a/2", "a-b", "c/5"}
    assert (result["files"], result["bytes"], result["directories"]) == (4, 4, 3)


def test_a_later_hard_link_alone(repo, source):
    write_tree(source, {"a": b"shared"})
    os.link(source / "a", source / "b")
    repo.backup(source)
    repo.run("restore", "latest", "b", "--to", "out")
    assert contents(repo.work / "out") == {"b": b"shared"}


@pytest.mark.parametrize("arguments, status, message", [
    (["file", "missing", "--to", "out"], 1, "missing"),
    (["--to", "out", "--in-place"], 2, "--in-place"),
    (["", "--to", "out"], 2, "empty"),
    (["--to", ""], 2, "empty"),
    (["--to", "source/file"], 1, "Not a directory"),
    (["--to", "repo", "--delete"], 2, "part of the repository"),
])
def test_bad_requests_make_nothing(repo, source, arguments, status, message):
    repo.backup(write_tree(source, {"file": b"1"}))
    assert message in repo.run("restore", "latest", *arguments, status=status).err
    assert not (repo.work / "out").exists()


def test_dry_run_lists_and_makes_nothing(repo, source):
    repo.backup(write_tree(source, {b"d/\xff\n": b"12"}))
    result = repo.json("restore", "latest", "--to", "out", "--dry-run")
    assert [(change["action"], name_bytes(change["path"])) for change in result["changes"]] == [
        ("create", b"."), ("create", b"d"), ("create", b"d/\xff\n")]
    assert (result["files"], result["bytes"]) == (1, 2)
    assert not (repo.work / "out").exists()


@needs_root
def test_set_id_foreign_owner_and_capability(repo, source):
    program = write_tree(source, {"program": b"#!"}) / "program"
    os.chown(program, 54321, 54322)
    program.chmod(0o6555)
    subprocess.run(["setcap", "cap_net_raw+ep", program], check=True)
    repo.backup(source)
    repo.run("restore", "latest", "--to", "out")
    assert_same_tree(source, repo.work / "out")
    os.chown(repo.work / "out/program", 0, 0)
    repo.run("restore", "latest", "--to", "out", "--overwrite")
    assert_same_tree(source, repo.work / "out")


def flags_of(path):
    return set(subprocess.run(["lsattr", "-d", path], check=True, capture_output=True,
                              text=True).stdout.split()[0]) & set("iad")


@needs_root
def test_immutable_and_append_flags(repo, source):
    flags = {"frozen": "i", "frozen/file": "i", "log": "a", "linked": "i", "undumped": "d"}
    write_tree(source, {"frozen/file": b"1", "log": b"2", "linked": b"3", "undumped": b"4"})
    os.link(source / "linked", source / "linked-too")
    out = repo.work / "out"
    try:
        for name, flag in flags.items():
            if subprocess.run(["chattr", f"+{flag}", source / name]).returncode != 0:
                pytest.skip("the file system has no flags")
        repo.backup(source)
        for _ in range(2):
            repo.run("restore", "latest", "--to", out, "--overwrite")
            assert_same_tree(source, out)
            assert {name: "".join(flags_of(out / name)) for name in flags} == flags
            with open(out / "log", "ab") as log:
                log.write(b"more")
            subprocess.run("chattr -i frozen/file linked && echo other >frozen/file && rm linked-too &&"
                           "touch -r ../source/linked linked && chattr +i frozen/file linked",
                           shell=True, cwd=out, check=True)
    finally:
        subprocess.run(["chattr", "-Rf", "-ia", source, out])


@needs_root
def test_a_user_restores_what_root_saved(user_repo):
    source = write_tree(user_repo.work / "source", {"closed/program": b"#!"})
    (source / "closed/program").chmod(0o6755)
    user_repo.backup(source)
    assert user_repo.run("restore", "latest", "--to", "out").err == ""
    restored = (user_repo.work / "out/closed/program").stat()
    assert (restored.st_uid, restored.st_mode & 0o7777) == (NOBODY, 0o755)


@needs_root
def test_owners_go_by_name_unless_told_otherwise(repo, source):
    os.chown(write_tree(source, {"file": b"1"}) / "file", NOBODY, 0)
    repo.backup(source)
    (repo.work / "passwd").write_text("root:x:0:0::/:/bin/sh\nnobody:x:4242:4242::/:/bin/sh\n")
    other_host = ["unshare", "--mount", "sh", "-ec", 'mount --bind passwd /etc/passwd; exec "$@"', "sh"]
    if subprocess.run([*other_host, "true"], cwd=repo.work).returncode != 0:
        pytest.skip("cannot make a mount namespace")
    repo.run("restore", "latest", "--to", "named", prefix=other_host)
    repo.run("restore", "latest", "--to", "numbered", "--numeric-owner", prefix=other_host)
    assert [(repo.work / name / "file").stat().st_uid for name in ("named", "numbered")] == [4242, NOBODY]


@pytest.mark.parametrize("target", ["shared", "shared/new"])
def test_default_acls_do_not_leak_in(repo, source, target):
    os.mkfifo(write_tree(source, {"file": b"1", "d/file": b"2"}) / "fifo")
    repo.backup(source)
    (repo.work / "shared").mkdir()
    subprocess.run(["setfacl", "-d", "-m", "u:54321:rwx", repo.work / "shared"], check=True)
    repo.run("restore", "latest", "--to", target)
    assert_same_tree(source, repo.work / target)


def test_a_target_that_cannot_hold_everything(repo, source, poor_target):  # noqa: F811
    files = {f"file-{number}": b"%d" % number for number in range(20)}
    write_tree(source, {**files, "a:b/c:d.txt": b"renamed", "large": random_bytes(5 * MIB)})
    for name in files:
        os.setxattr(source / name, "user.note", b"x")
        if os.geteuid() == 0:
            os.chown(source / name, 54321, 54321)
    (source / "file-0").chmod(0o4755)
    os.link(source / "large", source / "large-too")
    (source / "symlink").symlink_to("large")
    repo.backup(source)
    result = repo.run("restore", "latest", "--to", "out", env=poor_target, status=3)
    assert sorted(contents(repo.work / "out").values()) == sorted(contents(source).values())
    assert len(list((repo.work / "out").glob("*-a_b/*-c_d.txt"))) == 1
    kinds = ["extended attributes or ACLs not set: 20 files", "name refused", "hard link", "not made"]
    if os.geteuid() == 0:
        kinds.append("owner not set: 20 files")
        assert mode_of(repo.work / "out/file-0") == 0o755
    assert [result.err.count(kind) for kind in kinds] == [1] * len(kinds)
    assert len(result.err.splitlines()) == len(kinds)


@needs_root
def test_a_real_file_system_without_xattrs(repo, source):
    os.setxattr(write_tree(source, {"file": b"data"}) / "file", "user.note", b"x")
    repo.backup(source)
    with mounted(repo.work / "out", "ramfs", "mode=755") as out:
        assert repo.json("restore", "latest", "--to", out, status=3)["not_applied"] == 1
        assert contents(out) == {"file": b"data"}


def test_a_date_beyond_the_calendar(repo):
    seconds = 1 << 60
    with mounted(repo.work / "roomy", "tmpfs", "size=1m") as roomy:
        os.utime(write_tree(roomy / "source", {"file": b"1"}) / "file", (0, seconds))
        repo.backup(roomy / "source")
        assert str(seconds) in repo.run("ls", "latest", "-l").out
        repo.run("restore", "latest", "--to", roomy / "out")
        assert_same_tree(roomy / "source", roomy / "out")
    result = repo.run("restore", "latest", "--to", "out", status=None)
    was_clamped = (repo.work / "out/file").stat().st_mtime != seconds
    assert (result.returncode, "time not set" in result.err) == ((3, True) if was_clamped else (0, False))


def test_3000_nested_directories_with_64_descriptors(repo, source):
    build = """if 1:
        import os
        for level in range(3000):
            with open("file", "w") as file:
                file.write(str(level))
            os.mkdir("d")
            os.chdir("d")"""
    limited = ["sh", "-c", 'ulimit -n 64; exec "$@"', "sh"]
    try:
        subprocess.run([sys.executable, "-c", build], cwd=source, check=True)
        repo.backup(source)
        repo.run("restore", "latest", "--to", "out", "--threads", "16", prefix=limited)
        assert_same_tree(source, repo.work / "out")
        (repo.work / "out/d").rename(repo.work / "out/extra")
        result = repo.json("restore", "latest", "file", ".", "--to", "out", "--overwrite", "--delete",
                           prefix=limited)
        assert result["deleted"] == result["files"] + result["directories"] == 5999
    finally:
        subprocess.run(["rm", "-rf", source, repo.work / "out"], check=True)
