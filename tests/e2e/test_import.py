import gzip
import io
import os
import random
import tarfile
import zipfile

import pytest

from archives import (TARS, edited_versions, files_in, hard_link, make_tar, member, plain_tree, restored,
                      round_times, shell, tar_tree)
from harness import assert_same_tree, random_bytes, write_tree


def make_zip(files, comment=b""):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
        archive.comment = comment
    return out.getvalue()


def assert_refused(repo, archive):
    result = repo.run("import", "-", input=archive, status=1)
    assert "standard input" in result.err
    assert repo.json("snapshots") == []


@pytest.mark.parametrize("tar, options, locale", [
    ("gnu", ["--format=pax", "--sparse"], "C.UTF-8"),
    ("gnu", ["--format=pax", "--sparse", "--sparse-version=0.1", "--xattrs-exclude=system.*"], "C"),
    ("bsd", ["--format=pax"], "C.UTF-8"),
])
def test_keeps_all_that_a_tar_carries(repo, tar, options, locale):
    tree = tar_tree(repo.work / "tree")
    shell(*TARS[tar], *options, "-cf", repo.work / "tree.tar", "-C", tree, ".")
    assert repo.run("import", "tree.tar", env={"LC_ALL": locale}).err == ""
    assert_same_tree(tree, restored(repo))


@pytest.mark.parametrize("from_pipe", [False, True])
@pytest.mark.parametrize("command", [
    "tar --format=gnu -z", "tar --format=v7", "bsdtar --format=ustar --xz", "bsdtar --zstd", "bsdtar --bzip2",
    "bsdtar --format=newc", "bsdtar --format=odc -z",
])
def test_formats_and_compressions(repo, source, command, from_pipe):
    os.link(plain_tree(source) / "big", source / "dir/link")
    archive = repo.work / "archive"
    shell(*command.split(), "-cf", archive, "-C", round_times(source), ".")
    repo.run("import", "-" if from_pipe else archive, input=archive.read_bytes() if from_pipe else None)
    assert_same_tree(source, restored(repo))


@pytest.mark.parametrize("from_pipe", [False, True])
def test_a_zip_keeps_modes_and_symlinks(repo, source, from_pipe):
    archive = repo.work / "archive.zip"
    shell("bsdtar", "--format=zip", "-cf", archive, "-C", repo.work, round_times(plain_tree(source)).name)
    repo.run("import", "-" if from_pipe else archive, "--strip-components", 1, env={"LC_ALL": "C"},
             input=archive.read_bytes() if from_pipe else None)
    assert_same_tree(source, restored(repo))


def test_deduplicates_with_a_backup(repo, source):
    inner = make_tar(*(member(f"m{i}", random_bytes(30_000, i)) for i in range(60)))
    write_tree(source, {"large": random_bytes(3_000_000), "inner.tar": inner, "a/small": "text"})
    repo.backup(source)
    result = repo.json("import", "-", input=shell("tar", "--format=pax", "-C", source, "-c", ".").stdout)
    assert (result["files"], result["chunks_new"], result["metadata_chunks_new"]) == (3, 0, 0)


@pytest.mark.parametrize("options, least, most", [([], 0, 60_000), (["--no-delta"], 200_000, 400_000)])
def test_the_next_version_is_stored_as_deltas(repo, options, least, most):
    for number, content in enumerate(edited_versions()):
        archive = make_tar(member(f"app-{number}/z"), member(f"app-{number}/src/file", content))
        added = repo.json("import", "-", *options, input=archive)["bytes_added"]
    assert least < added < most
    assert repo.run("cat", "latest", "app-1/src/file").stdout == content


def test_the_order_of_members_does_not_matter(repo):
    names = ["a", "a-b", "a.b", "a0", "b", "\u00e9"]
    members = [member(f"{top}/{name}/f", f"{top}{name}".encode()) for top in names for name in names]
    members += [member(top, type=tarfile.DIRTYPE, mode=0o750, mtime=5) for top in names]
    members += [hard_link("link", "b/b/f"), hard_link("link-to-link", "link")]
    repo.run("import", "-", input=make_tar(*members))
    random.Random(1).shuffle(members)
    for _, content in members:
        content.seek(0)
    assert repo.json("import", "-", input=make_tar(*members))["metadata_chunks_new"] == 0
    tree = restored(repo)
    assert len(files_in(tree)) == 38 and (tree / "a-b/a0/f").read_text() == "a-ba0"
    assert (tree / "link-to-link").stat().st_nlink == 3
    assert [(tree / name).stat().st_mode & 0o777 for name in ("a", "a/b")] == [0o750, 0o755]


def test_more_names_than_are_sorted_in_memory(repo):
    numbers = random.Random(1).sample(range(1200), 1200)
    deep = ("d" * 4000 + "/") * 4
    archive = make_tar(member("a", b"first"), *(member(f"{deep}{number}") for number in numbers),
                       hard_link("z", "a"))
    assert "TMPDIR" in repo.run("import", "-", input=archive, env={"TMPDIR": "missing"}, status=1).err
    assert repo.json("import", "-", input=archive)["files"] == 1202
    assert repo.run("cat", "latest", "z").out == "first"


def test_the_last_of_a_name_wins_and_links_keep_theirs(repo):
    archive = make_tar(member("f", b"old"), hard_link("before", "f"), member("./f", b"new"),
                       hard_link("after", "f"), hard_link("f", "f"))
    assert "replaces" in repo.run("import", "-", input=archive).err
    tree = restored(repo)
    assert files_in(tree) == {"f": b"new", "before": b"old", "after": b"new"}
    assert [(tree / name).stat().st_nlink for name in ("f", "before")] == [2, 1]


def test_hostile_members_are_confined(repo):
    outside = write_tree(repo.work / "outside", {"secret": "kept"})
    archive = make_tar(
        member("../outside/up", b"x"), member("a/../../outside/up", b"x"), member("n" * 5000, b"x"),
        member("d/" * 16384 + "deep", b"x"), member(".", b"x"), member("/absolute//./file", b"confined"),
        member("door", type=tarfile.SYMTYPE, linkname=str(outside)), member("door/secret", b"inside"),
        hard_link("stolen", str(outside / "secret")), hard_link("climbs", "../outside/secret"),
        hard_link("loop", "pool"), hard_link("pool", "loop"),
        member("dir", type=tarfile.DIRTYPE, mode=0o755), hard_link("to-dir", "dir"))
    assert repo.json("import", "-", input=archive, status=3)["errors"] == 11
    assert files_in(restored(repo)) == {"absolute/file": b"confined", "door/secret": b"inside"}
    assert files_in(outside) == {"secret": b"kept"}


@pytest.mark.parametrize("format", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
def test_a_tar_cut_anywhere_gives_no_snapshot(repo, format):
    archive = make_tar(member("first", b"x" * 600), member("n" * 512, bytes(1024)), format=format)
    end = tarfile.open(fileobj=io.BytesIO(archive)).getmembers()[-1].offset_data + 1024
    for length in (*range(0, end + 1, 512), 700, end + 511):
        assert_refused(repo, archive[:length])
    repo.run("import", "-", input=archive[:end + 512])


@pytest.mark.parametrize("options", ["--format=newc", "--format=zip", "-z", "--xz", "--zstd"])
def test_other_truncated_archives_give_no_snapshot(repo, source, options):
    shell("bsdtar", options, "-cf", repo.work / "archive", "-C", plain_tree(source), ".")
    archive = (repo.work / "archive").read_bytes()
    end = archive.rindex(b"TRAILER!!!") - 110 if "newc" in options else len(archive) - 3
    for length in (20, end // 2, end):
        assert_refused(repo, archive[:length])


def test_wrong_checksums_give_no_snapshot(repo):
    tar = make_tar(member("file", b"right"), member("second"))
    assert_refused(repo, make_zip({"file": "right"}).replace(b"right", b"wrong"))
    assert_refused(repo, gzip.compress(tar, compresslevel=0).replace(b"right", b"wrong"))
    assert_refused(repo, tar.replace(b"second", b"SECOND"))
    assert_refused(repo, b"no archive at all\n" * 100)


def test_an_archive_without_members_gives_no_snapshot(repo):
    repo.run("import", "-", input=make_tar(), status=1)
    assert "No such file" in repo.run("import", "missing.tar", status=1).err
    assert repo.json("snapshots") == []


def test_data_after_the_end_is_named(repo):
    archive = make_tar(member("first")) + make_tar(member("second"))
    assert "end mark" in repo.run("import", "-", input=archive, status=3).err


def test_records_what_it_is_told(repo):
    (repo.work / "old.tar").write_bytes(make_tar(member("top/file", b"text"), member("stray")))
    assert repo.json("import", "old.tar", "--dry-run")["snapshot"] is None
    repo.run("import", "old.tar", "--as", "/srv/www/", "--strip-components", 1, "--tag", "old",
             "--host", "far", "--time", "2019-06-30")
    repo.run("import", "old.tar")
    told, plain = repo.json("snapshots")
    assert (told["root"], told["sources"], told["tags"], told["host"], told["time"], told["files"]) == (
        "/srv/www", ["/srv/www"], ["old"], "far", "2019-06-30T00:00:00Z", 1)
    assert (plain["root"], plain["files"]) == (str(repo.work / "old.tar"), 2)
    assert repo.run("cat", told["id"], "/srv/www/file").out == "text"


def test_the_shrink_guard_watches_a_named_series(repo):
    full, empty = (shell("tar", "-C", write_tree(repo.work / name, files), "-cf", "-", ".").stdout
                   for name, files in (("full", {"file": "text"}), ("empty", {})))
    for archive in (full, empty):
        repo.run("import", "-", input=archive)
    named = ["import", "-", "--as", "/etc"]
    good = repo.json(*named, input=full)["snapshot"]
    assert "has shrunk" in repo.run(*named, input=empty, status=3).err
    assert good not in repo.json("forget", "--keep-last", 1)["forgotten"]
    repo.run(*named, "--allow-shrink", input=empty)
    assert good in repo.json("forget", "--keep-last", 1)["forgotten"]


@pytest.mark.parametrize("before, comment, after", [
    (b"#!/bin/sh\nexec unzip $0\n", b"", b""), (b"MZ" + random_bytes(300_000), b"note", b""),
    (b"", b"n" * 65535, b""), (b"", b"PK\5\6" + bytes(30), b""), (b"", b"", bytes(20_000)),
], ids=["script", "program", "long comment", "comment like an end", "padding"])
def test_what_surrounds_a_zip_is_passed_over(repo, before, comment, after):
    archive = before + make_zip({"letter": "hello"}, comment) + after
    (repo.work / "bundle").write_bytes(archive)
    for operand in ("bundle", "-"):
        repo.run("import", operand, input=archive)
        assert files_in(restored(repo)) == {"letter": b"hello"}


def test_a_zip64_behind_a_program(repo, source):
    shell("bsdtar", "--format=zip", "--options=zip64", "-cf", repo.work / "large.zip", "-C",
          write_tree(source, {"letter": "hello"}), "letter")
    repo.run("import", "-", input=b"MZ" + bytes(999) + (repo.work / "large.zip").read_bytes())
    assert files_in(restored(repo)) == {"letter": b"hello"}


def test_a_zip_inside_a_damaged_archive_does_not_pass_for_it(repo):
    inner = make_zip({"inner": "text"})
    outer = make_zip({"inner.zip": inner, "last": "text"})
    assert_refused(repo, outer[:outer.index(inner) + len(inner)])
    assert_refused(repo, make_tar(member("inner.zip", inner)).replace(b"inner.zip", b"INNER.ZIP"))


@pytest.mark.parametrize("offset", [0, 511, 512, 1023])
def test_stray_bytes_in_the_end_mark_cost_no_member(repo, offset):
    archive = bytearray(make_tar(member("letter", b"hello")))
    archive[1024 + offset] = 10
    assert "end mark" in repo.run("import", "-", input=bytes(archive), status=3).err
    assert repo.run("cat", "latest", "letter", status=(0, 3)).out == "hello"


@pytest.mark.parametrize("options, cause", [
    ("--format=iso9660", "ISO 9660"), ("--format=7zip", "7z"), ("--format=ar", "ar archive"),
    ("--format=zip --options=zip:encryption=zipcrypt --passphrase=secret", "encrypted"),
])
def test_a_sound_file_that_is_not_read_is_not_called_damaged(repo, source, options, cause):
    shell("bsdtar", *options.split(), "-cf", repo.work / "input", "-C", write_tree(source, {"f": "text"}), "f")
    message = repo.run("import", "input", status=1).err
    assert cause in message and "damaged" not in message


def test_a_zip_method_that_is_not_read_is_named(repo):
    archive = bytearray(make_zip({"file": "text"}))
    archive[8] = archive[archive.index(b"PK\1\2") + 10] = 9  # Deflate64
    message = repo.run("import", "-", input=bytes(archive), status=1).err
    assert "compression method" in message and "damaged" not in message
