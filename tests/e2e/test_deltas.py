"""A changed chunk costs what changed, and never depends on a base that has gone."""
import functools
import io
import os
import random
import shutil
import subprocess
import sys
import tarfile

import pytest

from damage import lose_local_state, objects, overwrite, rot, stored_bytes
from harness import PROJECT, assert_restores, assert_same_tree, random_bytes, write_tree

SIZE = 1 << 20


@functools.cache
def text(length=SIZE, seed=0):
    """Compresses to about a half, so that it is cut finely."""
    return random_bytes(length // 2, seed).hex().encode()


def edited(content, count=50, seed=0, grows=False):
    chance, result = random.Random(seed), bytearray(content)
    for _ in range(count):
        at = chance.randrange(len(result) - 20)
        result[at:at + (0 if grows else 20)] = chance.randbytes(10).hex().encode()
    return bytes(result)


def cost(repo, *args, **options):
    before = stored_bytes(repo)
    repo.backup(*args, **options)
    return stored_bytes(repo) - before


def versions(repo, source, *contents):
    """Backs up each as the one file. Gives for each its snapshot and the data containers that it added."""
    made = []
    for content in contents:
        before = set(objects(repo, "data"))
        snapshot = repo.backup(write_tree(source, {"file": content, "other": "stays"}))
        made.append((snapshot, set(objects(repo, "data")) - before))
    return made


def content_of(repo, snapshot, path="file"):
    return repo.run("cat", snapshot, path).stdout


def data_bytes(repo):
    return sum(path.stat().st_size for path in objects(repo, "data"))


@pytest.mark.parametrize("grows", [False, True])
def test_edits_cost_a_fraction_of_whole_chunks(tool, source, grows):
    with_deltas, without, off = tool.sibling("a"), tool.sibling("b", "--no-delta"), tool.sibling("c")
    for repo in with_deltas, without, off:
        repo.backup(write_tree(source, {"file": text()}))
    write_tree(source, {"file": edited(text(), grows=grows)})
    lose_local_state(with_deltas)
    assert 4 * cost(with_deltas, source) < min(cost(without, source), cost(off, source, "--no-delta"))
    assert_restores(with_deltas, "latest", source)
    assert with_deltas.json("stats")["delta_saved_bytes"] > 200000
    assert without.json("stats")["delta_saved_bytes"] == 0


def test_a_dump_has_the_last_dump_for_its_predecessor(repo):
    first = cost(repo, "--stdin", "monday.sql", input=text())
    assert 10 * cost(repo, "--stdin", "tuesday.sql", input=edited(text(), grows=True)) < first
    assert content_of(repo, "latest", "tuesday.sql") == edited(text(), grows=True)


def test_a_file_keeps_its_predecessor_when_a_source_is_added(repo, source):
    write_tree(source, {"a/deep/file": text(), "a/more": "x", "b/small": "y"})
    first = cost(repo, source / "a")
    write_tree(source, {"a/deep/file": edited(text())})
    assert 10 * cost(repo, source / "a", source / "b") < first


def tar_of(top, members):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for name, content in sorted(members.items()):
            info = tarfile.TarInfo(f"{top}/{name}")
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return out.getvalue()


def test_a_member_of_a_tar_is_found_by_its_name(repo):
    """No chunk stays as it was, and members come and go, so that no offset does either."""
    old = {f"m{i:03}": text(4000, i) for i in range(200)}
    new = {name: edited(content, 1) for i, (name, content) in enumerate(old.items()) if i % 20}
    new.update({f"m{i:03}x": text(700, -i) for i in range(5, 200, 50)})
    first = cost(repo, "--stdin", "a.tar", input=tar_of("version-1", old))
    assert 5 * cost(repo, "--stdin", "a.tar", input=tar_of("version-1.10", new)) < first
    assert content_of(repo, "latest", "a.tar") == tar_of("version-1.10", new)


def test_listings_are_deltas_too(tool, source):
    with_deltas, without = tool.sibling("a"), tool.sibling("b", "--no-delta")
    write_tree(source, {f"d{i % 3}/{i:05}": str(i) for i in range(2000)})
    for repo in with_deltas, without:
        repo.backup(source)
    subprocess.run(["find", source, "-exec", "touch", "-d", "2020-01-01", "{}", "+"], check=True)
    assert 3 * cost(with_deltas, source) < cost(without, source)
    assert_restores(with_deltas, "latest", source)


def test_a_caption_at_the_head_of_a_photo_is_cheap(repo, source):
    photo = random_bytes(4000000)
    repo.backup(write_tree(source, {"photo": photo}))
    assert cost(repo, write_tree(source, {"photo": b"a caption" + photo})) <= 64 << 10
    assert_restores(repo, "latest", source)


@pytest.mark.parametrize("chunk_size", ["1M", "8M"])
def test_deltas_of_the_largest_chunks_restore(tool, source, chunk_size):
    repo = tool.sibling("repo", "--chunker", "fixed", "--chunk-size", chunk_size)
    repo.backup(write_tree(source, {"file": text(9 * SIZE)}))
    assert cost(repo, write_tree(source, {"file": edited(text(9 * SIZE))})) < 50000
    assert_restores(repo, "latest", source)


def test_a_long_history_needs_only_its_first_version_as_bases(repo, source):
    contents = [text()]
    for day in range(6):
        contents.append(edited(contents[-1], seed=day))
    *_, (last, _) = made = versions(repo, source, *contents)
    assert [content_of(repo, snapshot) for snapshot, _ in made] == contents
    repo.run("forget", *(snapshot for snapshot, _ in made[:-1]))
    repo.run("prune")
    assert content_of(repo, last) == contents[-1]


def test_a_prune_keeps_a_base_that_only_deltas_need(repo, source):
    (first, bases), (second, _) = versions(repo, source, text(), edited(text(), 2000))
    repo.run("forget", first)
    repo.run("prune", "--max-unused", "100")
    assert bases <= set(objects(repo, "data"))
    assert content_of(repo, second) == edited(text(), 2000)


def test_a_prune_stores_deltas_whole_where_that_is_smaller(repo, source):
    (first, _), (second, _) = versions(repo, source, text(), edited(text(), 12000))
    before = data_bytes(repo)
    assert repo.json("stats")["delta_saved_bytes"] > SIZE // 2
    repo.run("forget", first)
    planned = repo.json("prune", "--dry-run")["bytes_freed"]
    assert planned / 2 < repo.json("prune")["bytes_freed"] < planned * 2
    assert data_bytes(repo) < 0.9 * before
    assert content_of(repo, second) == edited(text(), 12000)


def test_no_forgotten_content_stays_as_a_base(tool, source):
    repo = tool.sibling("repo", "--compression", "none")
    secret = text(3000, "secret")
    (first, _), (second, _) = versions(repo, source, text(4000) + secret, text(4000))
    assert repo.json("stats")["delta_saved_bytes"] > 0
    repo.run("forget", first)
    repo.run("prune", "--max-unused", "0")
    figures = repo.json("stats")
    assert (figures["unique_bytes"], figures["delta_saved_bytes"]) == (4000 + len("stays"), 0)
    assert content_of(repo, second) == text(4000)


@pytest.mark.damages_repository
@pytest.mark.parametrize("harm", ["removed", "rotten"])
def test_a_lost_base_is_named_and_the_next_backup_heals_its_deltas(tool, source, harm):
    repo = tool.sibling("repo", "--parity", "0")
    (first, (base,)), (second, _) = versions(repo, source, text(4000), edited(text(4000), 1))
    base.unlink() if harm == "removed" else overwrite(base, 100, 10)
    report = repo.run("check", "--read-data", status=4)
    assert any(second[:8] in line for line in report.out.splitlines()) and report.out.count("file") >= 2
    repo.run("cat", second, "file", status=4)
    repo.run("forget", first)
    repo.backup(source)
    assert content_of(repo, second) == edited(text(4000), 1)
    repo.run("repair", status=(0, 4))
    repo.run("prune", "--max-unused", "0")
    repo.run("check", "--read-data")
    assert_restores(repo, second, source)


@pytest.mark.damages_repository
def test_a_base_that_has_rotted_unseen_is_not_built_on(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    (_, (base,)), = versions(repo, source, text(4000))
    overwrite(base, 100, 10)
    repo.run("backup", write_tree(source, {"file": edited(text(4000), 1)}), status=(0, 3))
    base.unlink()
    assert content_of(repo, "latest") == edited(text(4000), 1)


def test_repair_fetches_a_delta_whose_base_is_lost(tool, repo, source):
    (first, (base,)), (second, _) = versions(repo, source, text(), edited(text()))
    shutil.copytree(repo.path, tool.work / "spare")
    repo.run("forget", first)
    base.unlink()
    repo.run("repair", "--from", tool.work / "spare")
    assert content_of(repo, second) == edited(text())


def test_two_hosts_that_store_a_pair_each_way_round_make_no_circle(tool, repo, source):
    """Each has one version whole, and the other as a delta against it."""
    one, other = text(), edited(text())
    twin = tool.sibling("twin")
    shutil.rmtree(twin.path)
    shutil.copytree(repo.path, twin.path)
    made = versions(repo, source, one, other) + versions(twin, source, other, one)
    for folder in "data", "meta", "parity", "snapshots":
        shutil.copytree(twin.path / folder, repo.path / folder, dirs_exist_ok=True)
    repo.run("forget", made[0][0], made[2][0])
    for share in "5", "0":
        repo.run("prune", "--max-unused", share)
        assert (content_of(repo, made[1][0]), content_of(repo, made[3][0])) == (other, one)


def test_deltas_outlive_their_manifest(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    _, (second, (deltas,)) = versions(repo, source, text(), edited(text()))
    overwrite(deltas, -30, 30)
    lose_local_state(repo)
    assert content_of(repo, second) == edited(text())
    repo.run("repair", status=(0, 4))
    assert content_of(repo, second) == edited(text())


@pytest.mark.parametrize("like", [True, False])
@pytest.mark.parametrize("target_format", ["1", "2"])
def test_a_copy_has_deltas_if_its_format_does(tool, repo, source, as_release_1, like, target_format):
    contents = [text(), edited(text()), edited(text(), seed=1)]
    versions(repo, source, *contents)
    target = tool.sibling("target", "--format", target_format, *(["--like", repo.path] if like else []))
    repo.run("copy", "--to", target.path)
    assert (target.json("stats")["delta_saved_bytes"] > 400000) == (target_format == "2")
    reader = as_release_1(target) if target_format == "1" else target
    assert [content_of(reader, f"latest~{2 - age}") for age in range(3)] == contents


def test_the_rescue_reader_applies_deltas_and_parity(repo, source):
    (_, (base,)), _ = versions(repo, source, text(), edited(text(), grows=True))
    overwrite(base, 6000, 4096)
    overwrite(objects(repo, "meta")[-1], -30, 30)
    done = subprocess.run([sys.executable, PROJECT / "rescue" / "dedupbak-rescue", "restore", repo.path, "latest",
                           repo.work / "out"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("trying its parity") == 2, done.stderr
    assert_same_tree(source, repo.work / "out")
    repo.run("repair")


def patch(path, word):
    path.write_bytes(path.read_bytes()[:100] + word + path.read_bytes()[100 + len(word):])


def leave_a_delta_without_its_base(repo, source, name, make, change):
    """Its container stays for the sake of its other deltas. Then `name` is stored again, against another base."""
    others = [f"other{number}" for number in range(5)]
    for each in others:
        make(source / each)
    write_tree(source, {"ballast": random_bytes(2 << 20)})
    repo.backup(source)
    make(source / name)
    with_base = repo.backup(source)
    for each in *others, name:
        change(source / each, 1)
    with_delta = repo.backup(source)
    (source / name).rename(repo.work / "away")
    repo.backup(source)
    repo.run("forget", with_base, with_delta)
    repo.run("prune")
    (repo.work / "away").rename(source / name)
    change(source / name, 2)
    repo.backup(source)
    change(source / name, 1)
    return repo.backup(source)


def test_a_listing_whose_other_copy_has_lost_its_base_outlives_a_prune(repo, source):
    leave_a_delta_without_its_base(
        repo, source, "folder", lambda path: write_tree(path, {f"f{i}": f"{path}{i}" for i in range(30)}),
        lambda path, day: os.utime(path / "f1", (day, day)))
    repo.run("prune")
    assert_restores(repo, "latest", source)


def test_so_does_the_data_of_a_snapshot_that_is_forgotten_but_held(repo, source):
    held = leave_a_delta_without_its_base(
        repo, source, "file", lambda path: path.write_bytes(random_bytes(3000, path.name)),
        lambda path, day: patch(path, b"day %d" % day))
    content = (source / "file").read_bytes()
    (source / "file").unlink()
    repo.backup(source)
    repo.run("forget", held)
    repo.run("prune", "--min-age", "7d")
    repo.run("forget", "--undo", held)
    assert content_of(repo, held) == content


@pytest.mark.damages_repository
def test_a_delta_keeps_its_base_while_the_whole_copy_has_rotted(tool, source):
    repo, twin = tool.sibling("repo", "--parity", "0"), tool.sibling("twin")
    write_tree(source, {"ballast": random_bytes(2 << 20), **{f"k{i}": random_bytes(3000, i) for i in range(12)}})
    repo.backup(source)
    with_base = repo.backup(write_tree(source, {"file": random_bytes(3000, -99)}))
    shutil.rmtree(twin.path)
    shutil.copytree(repo.path, twin.path)
    for path in source.glob("[fk]*"):
        patch(path, b"edit")
    twin.backup(source / "file", "--no-delta")
    whole, = {path.name for path in objects(twin, "data")} - {path.name for path in objects(repo, "data")}
    with_delta = repo.backup(source)
    for folder in "data", "meta", "snapshots":
        subprocess.run(["cp", "-an", twin.path / folder, repo.path], check=False)
    overwrite(repo.path / "data" / whole, 200, 4)
    repo.run("forget", with_base)
    repo.run("prune", status=(0, 4))
    assert content_of(repo, with_delta) == (source / "file").read_bytes()


@pytest.mark.damages_repository
def test_an_import_that_meets_damage_in_a_base_says_so(tool):
    repo = tool.sibling("repo", "--parity", "0")
    repo.run("import", "-", input=tar_of("top", {"file": text()}))
    rot(repo, objects(repo, "data")[0], 1000, 10)
    again = repo.run("import", "-", input=tar_of("top", {"file": edited(text(), 5)}), status=3)
    assert "may rely on that data" in again.err


@pytest.mark.damages_repository
@pytest.mark.parametrize("like, size", [(True, 100), (False, SIZE)])
def test_a_copy_stores_listings_and_recipes_again_whose_container_is_in_doubt(tool, repo, source, like, size):
    repo.backup(write_tree(source, {"file": text(size)}))
    target = tool.sibling("target", *(["--like", repo.path] if like else []))
    repo.run("copy", "--to", target.path)
    doubted, = objects(target, "meta")
    overwrite(doubted, 100, 4)
    repo.run("copy", "--to", target.path)
    doubted.unlink()
    assert content_of(target, "latest") == text(size)
