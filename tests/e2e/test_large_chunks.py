"""Large chunks for what cannot be compressed."""
import shutil
import subprocess

import pytest

from backup_support import MIB
from harness import assert_restores, random_bytes, write_tree

KIB = 1024


def text(length, seed=0):
    return random_bytes(length // 2, seed).hex().encode()


def media():
    """Files that fit one batch and that do not, of one kind and of both."""
    return {"photo": random_bytes(4_000_000, 1), "thumbnail": random_bytes(300_000, 2),
            "icon": random_bytes(30_000, 3),
            "mixed": text(100_000) + random_bytes(1_500_000, 4) + bytes(200_000) + random_bytes(900_000, 5)}


def news(report):
    return report["chunks_new"], report["bytes_new"]


def test_random_bytes_take_few_chunks_and_little_room(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    report = repo.json("backup", write_tree(source, {str(n): random_bytes(8 * MIB, n) for n in range(2)}))
    assert report["chunks_new"] + report["metadata_chunks_new"] <= 3e6 * report["bytes"] / 1e12
    assert report["bytes_added"] < 1.003 * report["bytes"]
    assert_restores(repo, "latest", source)


@pytest.mark.parametrize("init", [("--format", "1"), ("--chunk-size", "8K")])
def test_an_older_format_and_a_chosen_size_keep_small_chunks(tool, source, init):
    repo = tool.sibling("repo", *init)
    assert repo.json("backup", write_tree(source, {"photo": random_bytes(MIB)}))["chunks_new"] > 100


def test_every_way_in_cuts_alike(tool, repo, source):
    files = media()
    first = repo.json("backup", write_tree(source, files), "--threads", "1")
    assert first["chunks_new"] < 60
    portable = {"DEDUPBAK_DISABLE": "all"}
    assert news(repo.json("backup", source, "--reread", "--threads", "5", env=portable)) == (0, 0)
    assert news(repo.json("backup", "--stdin", "piped", input=files["mixed"])) == (0, 0)
    subprocess.run(["tar", "-cf", repo.work / "all.tar", "-C", source, "."], check=True)
    assert news(repo.json("import", repo.work / "all.tar")) == (0, 0)
    assert repo.json("backup", repo.work / "all.tar")["bytes_new"] < 20 * KIB

    unrelated = tool.sibling("unrelated")
    repo.run("copy", first["snapshot"], "--to", unrelated.location)
    assert news(unrelated.json("backup", source)) == (0, 0)


def test_stretches_between_holes_are_cut_alike_by_a_backup_and_a_copy(tool, repo, source):
    with open(source / "image", "wb") as image:
        for number in range(3):
            image.seek(number * 4 * MIB)
            image.write(random_bytes((number + 1) * MIB // 2, number))
    repo.backup(source)
    unrelated = tool.sibling("unrelated")
    repo.run("copy", "--to", unrelated.location)
    assert news(unrelated.json("backup", source)) == (0, 0)
    assert_restores(unrelated, "latest", source)


def test_a_caption_and_edits_in_place_cost_little(tool, source):
    repo = tool.sibling("repo", "--parity", "0")
    photo = bytearray(random_bytes(4_000_000))
    repo.backup(write_tree(source, {"photo": bytes(photo)}))
    photo[20:20] = b"On the beach, at last"
    assert repo.json("backup", write_tree(source, {"photo": bytes(photo)}))["bytes_added"] <= 64 * KIB
    for offset in range(500_000, len(photo), 1_000_000):
        photo[offset:offset + 4096] = random_bytes(4096, offset)
    assert repo.json("backup", write_tree(source, {"photo": bytes(photo)}))["bytes_added"] <= 64 * KIB
    assert_restores(repo, "latest", source)


def test_what_was_stored_finely_is_not_stored_again_after_an_upgrade(tool, source):
    repo = tool.sibling("repo", "--format", "1")
    files = media()
    repo.backup(write_tree(source, files))
    repo.run("upgrade")
    shutil.rmtree(repo.home / ".cache")
    elsewhere = write_tree(repo.work / "elsewhere", {f"new-{name}": data for name, data in files.items()})
    assert news(repo.json("backup", elsewhere, "--host", "another")) == (0, 0)
    assert news(repo.json("backup", "--stdin", "piped", input=files["photo"])) == (0, 0)
    subprocess.run(["tar", "-cf", repo.work / "all.tar", "-C", source, "."], check=True)
    assert news(repo.json("import", repo.work / "all.tar")) == (0, 0)

    longer = b"caption" + files["photo"] + random_bytes(3 * MIB, 9)
    chunks, size = news(repo.json("backup", write_tree(elsewhere, {"new-photo": longer})))
    assert size < 3 * MIB + 200 * KIB and chunks < 200
    assert_restores(repo, "latest", elsewhere)


def test_a_stretch_that_keeps_being_edited_returns_to_small_chunks(repo, source):
    image = bytearray(random_bytes(4 * MIB))

    def edit(length, spacing):
        for offset in range(0, len(image), spacing):
            image[offset:offset + length] = random_bytes(length, offset + length)
        return repo.json("backup", write_tree(source, {"image": bytes(image)}))

    edit(1, MIB)
    heavy, light = edit(10 * KIB, 32 * KIB), edit(1, 64 * KIB)
    assert heavy["chunks_new"] < 40 and heavy["bytes_added"] < 2.5 * MIB
    assert light["chunks_new"] > 200
    assert_restores(repo, "latest", source)
