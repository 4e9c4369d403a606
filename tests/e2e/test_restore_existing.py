"""Restoring over what is there: --overwrite, --in-place and --delete."""
import os
import shutil
import stat

import pytest

from harness import assert_same_tree, needs_root, random_bytes, write_tree
from jobs import write_job
from restoring import MIB, contents, fingerprint, mode_of, mounted


def changes(result):
    return sorted((change["action"], change["path"]) for change in result["changes"])


def rewrite_keeping_time(path, offset, data):
    before = path.stat()
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_nothing_is_replaced_without_overwrite(repo, source):
    repo.backup(write_tree(source, {"edited": b"old", "same": b"same", "gone": b"back", "d/file": b"1"}))
    out = write_tree(repo.work / "out", {"edited": b"new", "same": b"same", "d": b"a file now"})
    result = repo.run("restore", "latest", "--to", out, status=3)
    assert "--overwrite" in result.err and "2 files" in result.err
    assert contents(out) == {"edited": b"new", "same": b"same", "gone": b"back", "d": b"a file now"}
    repo.run("restore", "latest", "--to", out, "--overwrite")
    assert_same_tree(source, out)


@pytest.mark.parametrize("saved, arguments", [(".", []), (".", ["file", "--overwrite"]),
                                              ("file", ["--overwrite"])])
def test_a_directory_in_use_keeps_its_mode(repo, source, saved, arguments):
    write_tree(source, {"file": b"1"}).chmod(0o700)
    repo.backup(source / saved)
    out = write_tree(repo.work / "tmp", {"somebody's": b"2"})
    out.chmod(0o1777)
    repo.run("restore", "latest", "--to", out, *arguments)
    assert mode_of(out) == 0o1777


def test_read_only_file_in_a_read_only_directory(user_repo):
    source = write_tree(user_repo.work / "source", {"d/file": b"saved"})
    os.setxattr(source / "d/file", "user.note", b"x")
    (source / "d/file").chmod(0o444)
    (source / "d").chmod(0o555)
    user_repo.own(source)
    user_repo.backup(source)
    out = user_repo.work / "out"
    for spoil in (lambda file: file.write_bytes(b"other"), lambda file: os.removexattr(file, "user.note"),
                  lambda file: file.parent.chmod(0), lambda file: None):
        user_repo.run("restore", "latest", "--to", out, "--overwrite", "--delete")
        assert_same_tree(source, out)
        (out / "d/file").chmod(0o644)
        spoil(out / "d/file")
        if mode_of(out / "d"):
            (out / "d/file").chmod(0o444)


@pytest.mark.parametrize("flags, status", [([], 3), (["--overwrite"], 0), (["--overwrite", "--delete"], 0),
                                           (["--delete"], 3)])
def test_links_in_the_target_lead_nowhere(repo, source, flags, status):
    repo.backup(write_tree(source, {"file": b"1", "d/victim": b"2", "dangling": b"3"}))
    outside = write_tree(repo.work / "outside", {"victim": b"precious", "other": b"precious"})
    out = write_tree(repo.work / "out", {})
    for name, target in (("file", "victim"), ("d", "."), ("dangling", "absent"), ("extra", ".")):
        (out / name).symlink_to(outside / target)
    before = fingerprint(outside)
    repo.run("restore", "latest", "--to", out, *flags, status=status)
    assert fingerprint(outside) == before
    assert contents(out) == (contents(source) if status == 0 else {})


@pytest.mark.parametrize("content", [b"saved", b"other"])
def test_hard_links_are_not_written_through(repo, source, content):
    (write_tree(source, {"file": b"saved"}) / "file").chmod(0o755)
    repo.backup(source)
    outside = write_tree(repo.work, {"outside": content, "out": None}) / "outside"
    outside.chmod(0o600)
    os.link(outside, repo.work / "out/file")
    repo.run("restore", "latest", "--to", "out", "--overwrite")
    assert_same_tree(source, repo.work / "out")
    assert (outside.read_bytes(), mode_of(outside)) == (content, 0o600)


def test_link_groups_are_split_and_joined(repo, source):
    write_tree(source, {name: b"same" for name in ("a", "c", "single")})
    for name in ("a", "c", "single"):
        os.utime(source / name, (1, 1))
    os.link(source / "a", source / "b")
    os.link(source / "c", source / "d")
    repo.backup(source)
    out = repo.work / "out"
    shutil.copytree(source, out)
    repo.run("restore", "latest", "--to", out, "--overwrite")
    assert_same_tree(source, out)
    for name in ("c", "d", "single"):
        (out / name).unlink()
        os.link(out / "a", out / name)
    repo.run("restore", "latest", "--to", out, "--overwrite")
    assert_same_tree(source, out)


def test_in_place_rewrites_only_what_differs(repo, source):
    write_tree(source, {"same": b"1", "edited": random_bytes(2 * MIB), "mode": b"3", "noted": b"4",
                        "gone": b"5", "sparse": b"6"})
    os.truncate(source / "sparse", 8 * MIB)
    repo.backup(source)
    repo.run("restore", "latest", "--to", "original")
    rewrite_keeping_time(source / "edited", 2 * MIB - 5, b"edit")
    rewrite_keeping_time(source / "sparse", 4 * MIB, b"in the hole")
    (source / "mode").chmod(0o777)
    os.setxattr(source / "noted", "user.stray", b"x")
    (source / "gone").unlink()
    before = {path.name: path.stat() for path in source.iterdir()}
    expected = [("create", "gone"), ("replace", "edited"), ("replace", "sparse"), ("update", "."),
                ("update", "mode"), ("update", "noted")]

    untouched = fingerprint(source)
    assert changes(repo.json("restore", "latest", "--in-place", "--dry-run")) == expected
    assert fingerprint(source) == untouched
    assert changes(repo.json("restore", "latest", "--in-place", "-v")) == expected
    assert_same_tree(repo.work / "original", source)
    assert (source / "same").stat().st_ctime_ns == before["same"].st_ctime_ns
    assert (source / "mode").stat().st_ino == before["mode"].st_ino


def test_a_full_directory_gives_way_only_to_delete(repo, source):
    repo.backup(write_tree(source, {"d/full": b"1", "empty": b"2"}))
    out = write_tree(repo.work / "out", {"d/full/deep/work": b"precious", "empty": None})
    assert "--delete" in repo.run("restore", "latest", "--to", out, "--overwrite", status=1).err
    assert contents(out) == {"d/full/deep/work": b"precious", "empty": b"2"}
    repo.run("restore", "latest", "--to", out, "--overwrite", "--delete")
    assert_same_tree(source, out)


def test_delete_within_the_given_path(repo, source):
    repo.backup(write_tree(source, {"a/saved": b"1", "b/saved": b"2"}))
    write_tree(source, {"a/extra": b"", "a/new/deep/extra": b"", "b/extra": b"", "extra": b""})
    before = fingerprint(source)
    planned = repo.json("restore", "latest", "a", "--in-place", "--delete", "-n")
    assert fingerprint(source) == before
    done = repo.json("restore", "latest", "a", "--in-place", "--delete", "-v")
    assert changes(done) == changes(planned) and done["deleted"] == 4
    assert set(contents(source)) == {"a/saved", "b/saved", "b/extra", "extra"}


def test_delete_spares_what_the_backup_would_leave_out(repo, source):
    tag = b"Signature: 8a477f597d28d172789f06886806bc55"
    write_tree(source, {"old.o": b"", "d/.dedupbakignore": b"*.log\n!wanted.log\n", "d/old.log": b"",
                        "cache/CACHEDIR.TAG": tag, "cache/old": b"", "private/.dedupbakignore": b"*\n"})
    repo.backup(source, "--exclude", "*.o", "--exclude", "/build/", "--exclude-caches")
    (source / "d/.dedupbakignore").unlink()
    spared = {name: b"" for name in ("new.o", "build/new", "d/new.log", "fresh/deep/new.o", "cache/new",
                                     "private/new", "d/fresh/new.log")}
    expected = {*contents(write_tree(source, {**spared, "new-cache/CACHEDIR.TAG": tag})), "d/.dedupbakignore"}
    extras = ["extra.log", "d/wanted.log", "d/build/x", "fresh/deep/extra"]
    write_tree(source, {name: b"" for name in extras})
    planned = repo.json("restore", "latest", "--in-place", "--delete", "-n")
    assert [path for action, path in changes(planned) if action == "delete"] == sorted(extras + ["d/build"])
    repo.run("restore", "latest", "--in-place", "--delete")
    assert set(contents(source)) == expected


def test_delete_spares_what_could_not_be_read(user_repo):
    files = {"open": b"1", "closed-file": b"2", "closed/file": b"3"}
    source = write_tree(user_repo.work / "source", files)
    user_repo.own(source)
    for name in ("closed-file", "closed"):
        (source / name).chmod(0)
    user_repo.backup(source, status=3)
    user_repo.run("restore", "latest", "--in-place", "--delete")
    for name in ("closed-file", "closed"):
        (source / name).chmod(0o700)
    assert contents(source) == files


@pytest.mark.parametrize("sources", [["one"], ["one", "a/two"]])
def test_delete_spares_the_neighbours_of_sources(repo, source, sources):
    files = {"one": b"1", "neighbour": b"2", "a/two/file": b"3", "a/neighbour": b"4"}
    repo.backup(*(write_tree(source, files) / name for name in sources))
    repo.run("restore", "latest", "--in-place", "--delete")
    assert contents(source) == files


def test_delete_spares_the_repository_and_its_state(repo, source):
    repo.backup(write_tree(source, {"file": b"1"}))
    write_tree(repo.work, {"password": b"unused", "extra": b""})
    repo.run("restore", "latest", "--to", repo.work, "--overwrite", "--delete", "--password-file", "password")
    assert sorted(os.listdir(repo.work)) == ["file", "home", "password", "repo"]
    assert (repo.home / ".cache/dedupbak").is_dir()


def test_the_repository_is_not_overwritten(repo, source):
    repo.backup(write_tree(source, {"repo/config": b"of something else"}))
    before = contents(repo.path)
    assert "repository" in repo.run("restore", "latest", "--to", repo.work, "--overwrite", status=3).err
    assert contents(repo.path) == before


@needs_root
@pytest.mark.parametrize("name", ["was-empty", "extra"])
def test_delete_spares_a_mounted_file_system(repo, source, name):
    repo.backup(write_tree(source, {"was-empty": None}))
    with mounted(source / name, "tmpfs", "size=1m") as disk:
        write_tree(disk, {"file": b"precious"})
        repo.run("restore", "latest", "--in-place", "--delete")
        assert contents(disk) == {"file": b"precious"}


@pytest.mark.parametrize("sources", [["lib/modules", "etc"], ["lib", "etc"], ["profile", "etc"]])
def test_a_symlink_that_the_backup_followed_stays(repo, source, sources):
    files = {"usr/lib/modules/a": b"1", "usr/lib/libc": b"2", "usr/profile": b"3", "etc/file": b"4"}
    write_tree(source, files)
    for name in ("lib", "profile"):
        (source / name).symlink_to(f"usr/{name}")
    repo.backup(*(source / name for name in sources))
    (source / "etc/file").unlink()
    assert "a symlink is there" in repo.run("restore", "latest", "--in-place", "--delete", status=3).err
    assert (source / "lib").is_symlink() and (source / "profile").is_symlink()
    assert contents(source) == files


def test_a_symlink_above_the_given_path_stays(repo, source):
    repo.backup(write_tree(source, {"photos/one": b"1", "photos/two": b"2"}))
    (source / "photos").symlink_to((source / "photos").rename(repo.work / "other-disk"))
    repo.run("restore", "latest", "photos/one", "--in-place", status=3)
    assert (source / "photos/two").read_bytes() == b"2"


@needs_root
def test_an_image_does_not_replace_its_device(repo, source):
    repo.backup(write_tree(source, {"disk": b"image"}) / "disk")
    (source / "disk").unlink()
    os.mknod(source / "disk", stat.S_IFBLK | 0o600, os.makedev(0, 0))
    assert "dedupbak cat" in repo.run("restore", "latest", "--in-place", status=3).err
    assert (source / "disk").is_block_device()


def test_an_old_password_does_not_replace_the_one_in_use(repo, source):
    repo.backup(write_tree(source, {"password": b"old"}))
    arguments = ["restore", "latest", "--in-place", "--password-file", source / "password"]
    repo.run(*arguments)
    write_tree(source, {"password": b"new"})
    assert "password" in repo.run(*arguments, status=3).err
    assert contents(source) == {"password": b"new"}


def test_the_configured_passwords_are_neither_replaced_nor_deleted(repo, source):
    repo.backup(write_tree(source, {"password": b"old"}))
    passwords = {"password": b"new", "other": b"of the copy"}
    write_tree(source, {**passwords, "extra": b""})
    write_job(repo, f"source = {source}", f"password-file = {source}/password", "copy-to = /elsewhere",
              f"copy-password-file = {source}/other")
    repo.run("restore", "latest", "--in-place", "--delete", status=3)
    assert contents(source) == passwords


def test_a_configured_password_that_cannot_be_examined_bars_no_restore(repo, source):
    repo.backup(write_tree(source, {"file": b"saved"}))
    (repo.work / "loop").symlink_to("loop")
    write_job(repo, f"source = {source}", "copy-to = /elsewhere", f"copy-password-file = {repo.work}/loop")
    repo.run("restore", "latest", "--to", "out")
    assert contents(repo.work / "out") == {"file": b"saved"}


def test_a_shrunken_snapshot_deletes_nothing(repo, source):
    repo.backup(write_tree(source, {"file": b"saved"}))
    (source / "file").unlink()
    repo.backup(source, status=3)
    write_tree(source, {"file": b"precious"})
    assert "shrunk" in repo.run("restore", "latest", "--in-place", "--delete", status=2).err
    assert contents(source) == {"file": b"precious"}
    assert "shrunk" in repo.run("restore", "latest", "--to", "out").err
