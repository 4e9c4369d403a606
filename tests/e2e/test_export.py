import io
import os
import pty
import tarfile
import zipfile

import pytest

from archives import (TARS, damage_data, files_in, make_tar, member, plain_tree, restored, round_times,
                      shell, tar_tree)
from harness import assert_same_tree, awkward_tree, random_bytes, write_tree


def unpacked(repo, command, archive, like=None):
    """bsdtar leaves the time of a directory that it did not make, so the top's is taken from `like`."""
    target = repo.work / "unpacked"
    target.mkdir()
    shell(*command, "--numeric-owner", "-xpf", "-", "-C", target, input=archive)
    if command[0] == "bsdtar":
        os.utime(target, ns=(0, like.stat().st_mtime_ns))
    return target


@pytest.mark.parametrize("tar", TARS)
def test_the_tars_get_everything_back(repo, tar):
    tree = tar_tree(repo.work / "tree")
    if tar == "bsd":  # it composes accents, in its own archives too
        os.remove(tree / "names/cafe\u0301")
    repo.backup(tree)
    result = repo.run("export", "latest", env={"LC_ALL": "C"})
    assert result.err == "" and len(result.stdout) < 1 << 20
    assert_same_tree(tree, unpacked(repo, TARS[tar], result.stdout, like=tree))


def test_import_gets_back_even_what_the_tars_cannot(repo):
    tree = awkward_tree(repo.work / "tree")
    shell("rm", "-r", tree / "times", tree / "sparse")
    repo.backup(tree)
    repo.run("export", "latest", "-o", "all.tar")
    repo.run("import", "all.tar")
    assert_same_tree(tree, restored(repo))


def test_gnu_tar_has_nothing_to_warn_of(repo, source):
    os.setxattr(plain_tree(source) / "big", "user.note", b"text")
    repo.backup(source)
    assert shell(*TARS["gnu"], "-t", input=repo.run("export", "latest").stdout).stderr == b""


def test_holes_that_are_not_whole_blocks(repo):
    sparse = {"GNU.sparse.size": "9000", "GNU.sparse.numblocks": "3", "GNU.sparse.map": "10,3,20,2,5000,4"}
    repo.run("import", "-", input=make_tar(member("file", b"abcdefghi", pax_headers=sparse)))
    expected = bytearray(9000)
    expected[10:13], expected[20:22], expected[5000:5004] = b"abc", b"de", b"fghi"
    assert shell("tar", "-xO", input=repo.run("export", "latest").stdout).stdout == expected


@pytest.mark.parametrize("name, options, magic", [
    ("out", [], b"./"), ("out.TGZ", [], b"\x1f\x8b"), ("out.tar.bz2", [], b"BZh"),
    ("out.tar.xz", [], b"\xfd7z"), ("out.tar.zst", [], b"\x28\xb5"), ("out.tar.lz4", [], b"\x04\x22"),
    ("out.cpio", [], b"070701"), ("out.gz", ["--format", "cpio"], b"\x1f\x8b"),
    ("out.zip", ["--format", "tar.zst"], b"\x28\xb5"), ("out.7z", ["--format", "tar"], b"./"),
])
def test_the_name_or_the_option_chooses_the_format(repo, source, name, options, magic):
    os.link(plain_tree(source) / "big", source / "dir/link")
    os.link(source / "big", source / "third")
    repo.backup(round_times(source))
    result = repo.json("export", "latest", "-o", name, *options)
    archive = (repo.work / name).read_bytes()
    assert archive.startswith(magic)
    assert (result["files"], result["bytes_written"]) == (5, len(archive))
    assert_same_tree(source, unpacked(repo, ["bsdtar"], archive, like=source))


def test_a_name_that_promises_another_format_is_refused(repo, source):
    repo.backup(plain_tree(source))
    assert "cannot write a .7z file" in repo.run("export", "latest", "-o", "out.7z", status=2).err
    assert not (repo.work / "out.7z").exists()


def test_a_zip_says_what_it_cannot_hold(repo, source):
    write_tree(source, {"caf\u00e9": "text", b"\xff": "bytes"})
    os.link(source / "caf\u00e9", source / "link")
    os.mkfifo(source / "fifo")
    os.setxattr(source / "link", "user.note", b"text")
    repo.backup(source)
    result = repo.run("export", "latest", "--format", "zip", status=3)
    assert "fifo is left out" in result.err and "extended attributes" in result.err
    with zipfile.ZipFile(io.BytesIO(result.stdout)) as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == {
            "caf\u00e9": b"text", "link": b"text", b"\xff".decode("cp437"): b"bytes"}


def test_a_cpio_leaves_out_every_link_of_a_file_that_is_too_large(repo, source):
    os.truncate(write_tree(source, {"huge": "", "small": ""}) / "huge", 1 << 32)
    os.link(source / "huge", source / "link")
    repo.backup(source)
    result = repo.run("export", "latest", "--format", "cpio", status=3)
    assert shell("bsdtar", "-t", input=result.stdout).stdout.split() == [b".", b"small"]


def test_paths_come_once_with_their_directories(repo, source):
    write_tree(source, {"a/b/c": "1", "a/b/d": "2", "a/e": "3", "f": "4"})
    os.link(source / "a/e", source / "link")
    repo.backup(source)
    archive = repo.run("export", "latest", "link", "a/b/c", source / "a/b").stdout
    assert tarfile.open(fileobj=io.BytesIO(archive)).getnames() == ["a", "a/b", "a/b/c", "a/b/d", "link"]
    assert files_in(unpacked(repo, ["tar"], archive))["link"] == b"3"
    assert repo.run("export", "latest", "missing", status=1).stdout == b""


def test_wrong_usage(repo):
    terminal, other_end = pty.openpty()
    assert "terminal" in repo.run("export", "latest", stdout=other_end, status=2).err
    os.close(terminal)
    os.close(other_end)
    assert "rar" in repo.run("export", "latest", "--format", "rar", status=2).err
    repo.run("export", "latest", "--json", status=2)


def test_a_failed_write_leaves_the_old_file(repo, source):
    repo.backup(plain_tree(source))
    out = write_tree(repo.work / "out", {"old.tar": "kept"})
    result = repo.run("export", "latest", "-o", out / "old.tar", status=1,
                      prefix=["prlimit", "--fsize=200000"])
    assert "File too large" in result.err and files_in(out) == {"old.tar": b"kept"}
    assert "No space left" in repo.run("export", "latest", "-o", "/dev/full", status=1).err


@pytest.mark.damages_repository
def test_damage_does_not_pass_for_whole(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    repo.backup(write_tree(source, {"victim": random_bytes(4_000_000)}))
    damage_data(repo)
    result = repo.run("export", "latest", status=4)
    assert "victim" in result.err and len(result.stdout) < 4_000_000
    repo.run("export", "latest", "-o", "out.tar", status=4)
    assert not list(repo.work.glob("*out*")) + list(repo.work.glob(".dedupbak*"))


@pytest.mark.parametrize("format", ["tar", "zip", "cpio"])
def test_an_acl_that_is_not_unpacked_widens_no_access(repo, source, format):
    acls = {"masked": ("u:4001:rwx,g::rwx,m::-,o::-", 0o600), "shared": ("u:4001:rw,g::r,o::-", 0o640),
            "all-but-one": ("u:4001:-,g::r,o::r", 0o600), "large-id": ("u:4000000000:rw,g::-,o::r", 0o604)}
    for name, (acl, _) in acls.items():
        shell("setfacl", "-m", acl, write_tree(source, {name: "text"}) / name)
    repo.backup(round_times(source))
    archive = repo.run("export", "latest", "--format", format, status=0 if format == "tar" else 3).stdout
    (repo.work / "archive").write_bytes(archive)
    plain = write_tree(repo.work / "plain", {})
    shell("tar" if format == "tar" else "bsdtar", "-xpf", repo.work / "archive", "-C", plain)
    assert {name: (plain / name).stat().st_mode & 0o777 for name in acls} == {
        name: mode for name, (_, mode) in acls.items()}
    if format == "tar":
        repo.run("import", "archive")
        assert_same_tree(source, restored(repo))
        by_tar = unpacked(repo, TARS["gnu"], archive)
        for tree in (source, by_tar):
            os.remove(tree / "large-id")  # which GNU tar cannot give its ACL
        assert_same_tree(round_times(source), round_times(by_tar))


@pytest.mark.parametrize("ending", ["gz", "bz2", "xz", "zst", "lz4", "lz"])
def test_a_flipped_bit_in_a_compressed_export_is_found(repo, source, ending):
    repo.backup(write_tree(source, {"photo": random_bytes(100_000)}))
    archive = bytearray(repo.run("export", "latest", "--format", f"tar.{ending}").stdout)
    repo.run("import", "-", input=bytes(archive))
    archive[50_000] ^= 1
    assert "damaged" in repo.run("import", "-", input=bytes(archive), status=1).err


@pytest.mark.parametrize("format", ["zip", "cpio"])
def test_times_that_the_format_cannot_hold_are_named(repo, format):
    times = {"old": -86400, "far": 2**32 + 5, "fine": 2**31 + 5, "fraction": 1000.5}
    repo.run("import", "-", input=make_tar(*(member(name, mtime=time) for name, time in times.items())))
    assert repo.run("export", "latest", "fine", "fraction", "-o", f"out.{format}").err == ""
    result = repo.run("export", "latest", *times, "-o", f"out.{format}", status=3)
    assert [name for name in times if f"{name}: its time" in result.err] == ["old", "far"]
    assert "Rounded 1 time " in result.out
    repo.run("import", f"out.{format}")
    tree = restored(repo)
    assert [(tree / name).stat().st_mtime for name in times] == [0, 2**32 - 1, 2**31 + 5, 1000]


def test_names_that_would_spoil_the_archive(repo):
    long_name = "/".join(["d" * 4000] * 16 + ["f" * 4000])
    repo.run("import", "-", input=make_tar(member("TRAILER!!!", b"1"), member(long_name), member("z", b"2")))
    cpio = repo.run("export", "latest", "TRAILER!!!", "z", "--format", "cpio").stdout
    assert shell("bsdtar", "-xO", input=cpio).stdout == b"12"
    result = repo.run("export", "latest", "--format", "zip", status=3)
    assert zipfile.ZipFile(io.BytesIO(result.stdout)).read("z") == b"2"


def test_patterns_choose_the_members(repo, source):
    write_tree(source, {"a/x.txt": "1", "a/y.o": "2", "b/z.txt": "3", "c/w.o": "4"})
    os.link(source / "a/y.o", source / "b/link.txt")
    repo.backup(source)

    def names(*options):
        return tarfile.open(fileobj=io.BytesIO(repo.run("export", "latest", *options).stdout)).getnames()

    assert names("--include", "*.txt", "--exclude", "/b") == ["a", "a/x.txt"]
    assert names("a", "c", "--exclude", "*.o") == ["a", "a/x.txt", "c"]
    archive = repo.run("export", "latest", "--exclude", "*.o").stdout
    assert files_in(unpacked(repo, ["tar"], archive)) == {"a/x.txt": b"1", "b/link.txt": b"2", "b/z.txt": b"3"}
    assert "*.jpg" in repo.run("export", "latest", "--exclude", "*.jpg", "-o", "out.tar").err
