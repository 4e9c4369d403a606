"""Every kind of digest gates real backups, and none can change what is stored."""
import shutil
import time

import pytest
from harness import assert_same_tree, random_bytes, write_tree

FILTERS = ["dcf", "dba", "fbf", "ccf"]
CHUNK = 1024
SMALL_CHUNKS = ("--chunker", "fixed", "--chunk-size", "1K", "--compression", "none")


def add_file(source, seed, chunks=500):
    write_tree(source, {f"file{seed}": random_bytes(chunks * CHUNK, seed)})


def back_up(repo, source, *options):
    return repo.json("backup", "--reread", *options, source)


def saved_files(repo, kind):
    return sorted(repo.home.glob(f".cache/dedupbak/*/digest-{kind}/*"))


def assert_gates(result, new_chunks):
    """Stored just the new chunks, and spared the index nearly all of them."""
    assert result["chunks_new"] == new_chunks
    assert result["lookups"]["digest_negative"] >= new_chunks - 5
    assert result["lookups"]["false_positives"] <= 5


def test_all_kinds_find_the_same_duplicates(tool, source):
    repos = {kind: tool.sibling(kind, "--digest", kind, *SMALL_CHUNKS) for kind in [*FILTERS, "none"]}
    for version in range(2):
        add_file(source, version)
        shutil.copy(source / f"file{version}", source / f"copy{version}")
        for kind, repo in repos.items():
            result = back_up(repo, source)
            assert (result["chunks_new"], result["chunks_duplicate"]) == (500, 500 + 1000 * version)
            if kind == "none":
                assert result["lookups"]["digest_negative"] == 0
                assert result["lookups"]["index_reads"] >= 500
            else:
                assert_gates(result, 500)
    for kind in FILTERS:
        digest = repos[kind].json("stats")["digest"]
        assert digest["kind"] == kind and digest["keys"] >= 1000
        assert digest["ram_bytes"] > 0 and digest["disk_bytes"] > 0 and digest["expected_fpr"] <= 0.001


def test_a_host_may_choose_another_kind_each_time(tool, source):
    repo = tool.sibling("repo", *SMALL_CHUNKS)
    for version, kind in enumerate(2 * FILTERS):
        add_file(source, version, 100)
        assert_gates(back_up(repo, source, "--digest", kind), 100)
        assert saved_files(repo, kind)
    assert repo.json("stats")["digest"]["kind"] == "dcf"


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


@pytest.mark.parametrize("kind", FILTERS)
def test_damage_to_its_files_costs_only_time(tool, source, kind):
    repo = tool.sibling("repo", "--digest", kind, *SMALL_CHUNKS)
    add_file(source, 0)
    back_up(repo, source)
    damages = [flip_a_bit, lambda path: path.write_bytes(bytes(path.stat().st_size)),
               lambda path: path.write_bytes(path.read_bytes()[:5000]), lambda path: path.unlink()]
    for version, damage in enumerate(damages, 1):
        damage(max(saved_files(repo, kind), key=lambda path: path.stat().st_size))
        add_file(source, version, 100)
        assert_gates(back_up(repo, source), 100)


@pytest.mark.parametrize("kind", FILTERS)
def test_two_backups_at_once_and_kills(tool, source, tmp_path, kind):
    repo = tool.sibling("repo", "--digest", kind, *SMALL_CHUNKS)
    other = tmp_path / "other"
    for version in range(4):
        add_file(source, version)
        add_file(other, 100 + version)
        began = time.monotonic()
        back_up(repo, source)
        duration = time.monotonic() - began
        add_file(source, 200 + version)
        survivor, victim = (repo.start("backup", "--reread", path) for path in (source, other))
        if version > 0:
            time.sleep(duration * version / 3)
            victim.kill()
        victim.communicate()
        survivor.communicate()
        assert survivor.returncode == 0 and (version > 0 or victim.returncode == 0)
        assert_gates(back_up(repo, source), 0)
    back_up(repo, other)
    assert_gates(back_up(repo, other), 0)
    repo.run("restore", "latest", "--to", tmp_path / "restored")
    assert_same_tree(other, tmp_path / "restored")


@pytest.mark.parametrize("kind", FILTERS)
def test_prune_leaves_no_false_negative(tool, source, kind):
    repo = tool.sibling("repo", "--digest", kind, *SMALL_CHUNKS)
    add_file(source, 0, 1000)
    add_file(source, 1)
    first = back_up(repo, source)["snapshot"]
    (source / "file0").unlink()
    back_up(repo, source, "--allow-shrink")
    repo.run("forget", first)
    repo.run("prune", "--max-unused", "0")
    assert_gates(back_up(repo, source), 0)
    add_file(source, 0, 1000)
    assert_gates(back_up(repo, source), 1000)


def test_the_forest_lives_in_a_file_within_its_memory(tool, source):
    repo = tool.sibling("repo", "--digest", "fbf", *SMALL_CHUNKS)
    add_file(source, 0, 36000)
    back_up(repo, source, "--digest-memory", "64K")
    assert max(path.stat().st_size for path in saved_files(repo, "fbf")) > 4 * 60 * 1024
    add_file(source, 1)
    result = back_up(repo, source, "--digest-memory", "64K")
    assert_gates(result, 500)
    assert result["chunks_duplicate"] == 36000


def test_a_forest_with_no_place_for_its_file_costs_only_time(tool, source):
    repo = tool.sibling("repo", "--digest", "fbf", *SMALL_CHUNKS)
    add_file(source, 0, 36000)
    nowhere = {"XDG_CACHE_HOME": source / "file0", "TMPDIR": source / "file0"}
    for _ in range(2):
        result = repo.run("backup", "-v", "--digest-memory", "64K", source, env=nowhere)
        assert "going on without the chunk digest" in result.err
    assert repo.json("stats")["stored_bytes"] < 1.2 * 36000 * CHUNK
