"""A repository in hostile or odd surroundings."""
import shutil
import struct
import subprocess

import pytest

from damage import lose_local_state, objects, overwrite, random_files, repository_files
from harness import BINARY, assert_restores, write_tree

KIB = 1024


def crc32c(data):
    state = 0xFFFFFFFF
    for byte in data:
        state ^= byte
        for _ in range(8):
            state = state >> 1 ^ (0x82F63B78 if state & 1 else 0)
    return struct.pack("<I", state ^ 0xFFFFFFFF)


def swap(one, other):
    first, second = one.read_bytes(), other.read_bytes()
    one.write_bytes(second)
    other.write_bytes(first)


@pytest.mark.damages_repository
@pytest.mark.parametrize("how", ["swap records", "swap containers", "rename", "move to meta", "halve"])
def test_tampering_is_noticed_and_restores_nothing_wrong(repo, source, how):
    first = repo.backup(random_files(source, 1, 300 * KIB))
    [container] = objects(repo, "data")
    second = repo.backup(random_files(source, 1, 300 * KIB, seed=1))
    [later] = set(objects(repo, "data")) - {container}
    if how == "swap records":
        for suffix in ("", ".copy"):
            swap(*(repo.path / "snapshots" / (name + suffix) for name in (first, second)))
    elif how == "swap containers":
        swap(container, later)
        swap(repo.path / "parity" / container.name, repo.path / "parity" / later.name)
    elif how == "rename":
        container.rename(container.with_name("0" * 32))
    elif how == "move to meta":
        container.rename(repo.path / "meta" / container.name)
    else:
        container.write_bytes(container.read_bytes()[:128 * KIB])

    repo.run("check", status=4)
    repo.run("restore", first, "--to", "out", status=4)
    assert not (repo.work / "out" / "file000").exists()


@pytest.mark.damages_repository
def test_a_host_refuses_a_repository_that_has_lost_its_password(tool, source):
    repo = tool.sibling("repo", password="secret")
    impostor = tool.sibling("impostor")
    shutil.rmtree(repo.path)
    shutil.copytree(impostor.path, repo.path)

    assert "had a password" in repo.run("backup", source, status=6).err
    assert not objects(repo, "snapshots")
    lose_local_state(repo)
    assert "has none" in repo.run("snapshots").err


@pytest.mark.damages_repository
def test_an_open_key_slot_added_beside_a_password_is_ignored(tool):
    repo = tool.sibling("repo", password="secret")
    slot = objects(repo, "keys")[0].read_bytes()
    forged = slot[:16] + bytes(4) + slot[20:-4]
    (repo.path / "keys" / ("0" * 32)).write_bytes(forged + crc32c(bytes(16) + forged))
    repo.run("snapshots", env={"DEDUPBAK_PASSWORD": None}, status=6)
    assert "key 00000000 opens the repository without a password" in repo.run("snapshots").err


def test_a_key_of_a_later_release_is_no_damage(tool):
    repo = tool.sibling("repo", password="secret")
    slot = objects(repo, "keys")[0].read_bytes()
    later = slot[:16] + bytes([2, 255, 255, 255]) + slot[20:-4]
    for suffix in ("", ".copy"):
        (repo.path / "keys" / ("0" * 32 + suffix)).write_bytes(later + crc32c(bytes(16) + later))
    listed = repo.run("key", "list")
    assert "unknown method" in listed.out and not listed.err
    assert "newer release" in repo.run("snapshots", env={"DEDUPBAK_PASSWORD": "other"}, status=6).err


def change_header(path, version, cipher):
    sealed = path.read_bytes()
    header = sealed[:8] + struct.pack("<IB", version, cipher) + sealed[13:29]
    path.write_bytes(header + crc32c(header) + sealed[33:])


@pytest.mark.damages_repository
@pytest.mark.parametrize("version, cipher, words", [(2, 1, "format version 2"), (1, 9, "cipher 9")])
def test_an_unknown_format_version_or_cipher_is_refused_by_name(repo, version, cipher, words):
    for name in ("config", "config.copy"):
        change_header(repo.path / name, version, cipher)
    assert words in repo.run("snapshots", status=1).err


def test_a_second_copy_of_another_version_is_mended(repo):
    change_header(repo.path / "config.copy", 2, 1)
    repo.run("check", status=4)
    repo.run("repair")


@pytest.mark.damages_repository
def test_a_key_that_does_not_open_is_damage_where_there_is_no_password(repo):
    for path in objects(repo, "keys"):
        slot = path.read_bytes()[:100].ljust(572, b"x")
        path.write_bytes(slot + crc32c(bytes.fromhex(path.stem) + slot))
    assert "key of the repository" in repo.run("snapshots", status=4).err


def test_a_path_that_is_too_long_is_refused(tool):
    assert "too long" in tool.run("init", "--no-encrypt", "-r", "long/" * 800, status=2).err
    assert not (tool.work / "long").exists()


@pytest.mark.damages_repository
def test_a_repository_without_its_configuration_is_damaged_and_not_made_anew(repo, source):
    repo.backup(random_files(source, 1, KIB))
    for name in ("config", "config.copy"):
        (repo.path / name).unlink()
    before = repository_files(repo)
    assert "configuration" in repo.run("snapshots", status=4).err
    repo.run("init", "--no-encrypt", status=1)
    assert repository_files(repo) == before


@pytest.mark.damages_repository
@pytest.mark.parametrize("path", ["config", "keys/" + "0" * 32, "snapshots/" + "0" * 32, "data/" + "0" * 32])
def test_a_huge_object_is_refused_without_being_read(repo, source, path):
    snapshot = repo.backup(random_files(source, 1, KIB))
    with open(repo.path / path, "wb") as huge:
        huge.truncate(1 << 40)
    assert_restores(repo, snapshot, source)
    assert f"{path}: it is larger than the limit" in repo.run("check", status=4, timeout=60).out


@pytest.mark.damages_repository
def test_empty_and_truncated_objects_harm_only_their_own_snapshot(repo, source):
    kept = repo.backup(random_files(source, 2, 30 * KIB))
    ours = set(repository_files(repo))
    repo.backup(random_files(repo.work / "other", 2, 30 * KIB, seed=1))
    for number, name in enumerate(sorted(set(repository_files(repo)) - ours)):
        (repo.path / name).write_bytes((repo.path / name).read_bytes()[:number % 2 * 100])
    lose_local_state(repo)

    assert_restores(repo, kept, source)
    assert_restores(repo, repo.backup(repo.work / "other"), repo.work / "other")


def test_local_state_with_flipped_bits_or_cut_short_is_rebuilt(repo, source):
    snapshot = repo.backup(random_files(source, 5, 100 * KIB))
    for harm in (lambda path: overwrite(path, path.stat().st_size // 2, 1),
                 lambda path: path.write_bytes(path.read_bytes()[:-7])):
        for path in (repo.home / ".cache").rglob("*"):
            if path.is_file():
                harm(path)
        assert repo.json("backup", source)["chunks_new"] == 0
        assert_restores(repo, snapshot, source)


def test_a_read_only_repository_restores_with_nowhere_to_keep_state(user_repo):
    source = random_files(user_repo.work / "source", 3, 100 * KIB)
    user_repo.own(source)
    snapshot = user_repo.backup(source)
    subprocess.run(["chmod", "-R", "a-w", user_repo.path], check=True)
    user_repo.env.update(HOME="/nonexistent", XDG_CACHE_HOME="/proc/nowhere", TMPDIR="/proc/nowhere")
    assert assert_restores(user_repo, snapshot, source).err == ""


def test_a_copy_that_dropped_the_empty_folders_works(repo, source):
    for folder in repo.path.iterdir():
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    repo.run("forget", repo.backup(write_tree(source, {"old": b"old"})))
    snapshot = repo.backup(write_tree(source, {"new": b"new"}))
    repo.run("prune")
    assert_restores(repo, snapshot, source)


@pytest.mark.parametrize("version, unit", [("1", 64 * KIB), ("2", 4 * KIB)])
def test_nothing_of_the_source_is_in_the_clear(tool, source, version, unit):
    repo = tool.sibling("repo", "--format", version)
    repo.backup(write_tree(source, {"telltale-name": b"telltale content"}), "--compression", "none")
    assert not [name for name, content in repository_files(repo).items() if b"telltale" in content]
    assert all(path.stat().st_size % unit == 0 for path in objects(repo, "data") + objects(repo, "meta"))


def test_the_binary_is_hardened():
    described = subprocess.run(["readelf", "-W", "--dynamic", "--segments", "--dyn-syms", BINARY],
                               capture_output=True, text=True, check=True).stdout
    for sign in ("PIE", "BIND_NOW", "GNU_RELRO", "__stack_chk_fail"):
        assert sign in described
    [stack] = [line for line in described.splitlines() if "GNU_STACK" in line]
    assert " RW " in stack
