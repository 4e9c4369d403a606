"""What a release has written must work for ever. If a test here fails, mend the program, never tests/formats."""
import functools
import operator
import struct

import pytest

from damage import objects, overwrite, random_files, repository_files
from pinned import PINNED, assert_matches, copy_of, each_pinned, inventory_of, restore_status

SECTOR = 4096


def restore(repo, name, snapshot):
    inventory, target = inventory_of(name, snapshot), repo.work / snapshot["record"]["id"]
    repo.run("restore", snapshot["record"]["id"], "--to", target, "--numeric-owner", status=restore_status(inventory))
    assert_matches(inventory, target)
    return target


def test_format_1_is_pinned():
    assert {"1/default", "1/password", "1/fixed-chunks", "1/whole-files"} <= PINNED.keys()


def test_format_2_is_pinned_with_all_that_it_added(tool):
    repo = copy_of(tool, "2/default")
    figures = repo.json("stats")
    assert figures["repository"]["features"] == ["fine-padding", "deltas", "large-chunks"]
    assert figures["delta_saved_bytes"] > 70000 and objects(repo, "index")


@pytest.mark.parametrize("name", [name for name in PINNED if name.startswith("1/")])
def test_format_1_restores_after_an_upgrade_a_backup_and_a_prune(tool, name):
    repo, snapshots = copy_of(tool, name), PINNED[name]["snapshots"]
    assert "deltas" in repo.json("upgrade")["features_added"]
    source = restore(repo, name, snapshots[0]).rename(tool.work / "source")
    overwrite(source / "contents" / "text", 1000, 10)
    repo.backup(source, "--as", "/home/example", "--host", "example", "--allow-shrink")
    assert repo.json("stats")["delta_saved_bytes"] > 0
    repo.run("prune", "--max-unused", "0")
    assert repo.run("cat", "latest", "contents/text").stdout == (source / "contents" / "text").read_bytes()
    for snapshot in snapshots:
        restore(repo, name, snapshot)


@each_pinned
def test_each_snapshot_is_listed_and_restores(tool, name):
    repo, snapshots = copy_of(tool, name), PINNED[name]["snapshots"]
    before = repository_files(repo)
    for listed, snapshot in zip(repo.json("snapshots"), snapshots, strict=True):
        assert {key: listed[key] for key in snapshot["record"]} == snapshot["record"]
        restore(repo, name, snapshot)
    assert repo.run("check", "--read-data").err == ""
    assert repository_files(repo) == before


@each_pinned
def test_the_same_files_are_cut_and_named_as_before(tool, name):
    repo = copy_of(tool, name)
    source = restore(repo, name, PINNED[name]["snapshots"][0])
    report = repo.json("backup", source)
    assert report["chunks_new"] == 0 and report["chunks_duplicate"] > 0


@each_pinned
def test_a_prune_keeps_what_is_needed(tool, name):
    repo = copy_of(tool, name)
    *older, newest = PINNED[name]["snapshots"]
    before = set(objects(repo, "data"))
    for snapshot in older:
        repo.run("forget", snapshot["record"]["id"])
    repo.run("prune", "--max-unused", "0")
    assert bool(before - set(objects(repo, "data"))) == bool(older or PINNED[name]["forgotten"])
    restore(repo, name, newest)


@pytest.mark.parametrize("name", ["1/default", "1/password", "2/default"])
def test_parity_mends_two_sectors_of_each_container(tool, name):
    repo = copy_of(tool, name)
    before = repository_files(repo)
    for container in objects(repo, "data") + objects(repo, "meta"):
        overwrite(container, 0, SECTOR)
        overwrite(container, -SECTOR, SECTOR)
    repo.run("check", "--read-data", status=4)
    repo.run("repair")
    assert repository_files(repo) == before


def test_each_password_opens_its_slot(tool):
    repo = copy_of(tool, "1/password")
    in_use = {key["id"] for password in PINNED["1/password"]["passwords"]
              for key in repo.json("key", "list", env={"DEDUPBAK_PASSWORD": password}) if key["current"]}
    assert len(in_use) == 2
    repo.run("snapshots", env={"DEDUPBAK_PASSWORD": "another"}, status=6)


def test_a_forgotten_snapshot_can_be_brought_back(tool):
    repo = copy_of(tool, "1/password")
    snapshot, = PINNED["1/password"]["forgotten"]
    repo.run("forget", "--undo", snapshot["record"]["id"])
    restore(repo, "1/password", snapshot)


@functools.cache
def division_table(divisor):
    """For bytes.translate, in GF(256)."""
    powers = [1]
    while len(powers) < 255:
        powers.append(powers[-1] << 1 ^ (0x11d if powers[-1] & 0x80 else 0))
    return bytes([0] + [powers[powers.index(value) - powers.index(divisor)] for value in range(1, 256)])


def test_parity_of_several_groups_is_as_the_format_page_says(repo, source):
    """The pinned containers are too small to have more than one group."""
    repo.backup(random_files(source, 1, 2100000))
    container, = objects(repo, "data")
    stored, parity = container.read_bytes(), (repo.path / "parity" / container.name).read_bytes()
    sectors = [stored[at:at + SECTOR] for at in range(0, len(stored), SECTOR)]
    count, groups, each = struct.unpack_from("<III", parity)
    assert (count, groups, each) == (len(sectors), 3, 4)
    expected = b""
    for number in range(groups * each):
        group = sectors[number % groups::groups]
        terms = (sector.translate(division_table((len(group) + number // groups) ^ i))
                 for i, sector in enumerate(group))
        expected += functools.reduce(operator.xor, map(int.from_bytes, terms)).to_bytes(SECTOR)
    description = parity[:16 + 4 * (count + groups * each)]
    assert parity == description + expected + description + struct.pack("<I", len(description))
