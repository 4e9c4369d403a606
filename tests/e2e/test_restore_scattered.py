"""A file whose chunks lie so far from their stored order that memory cannot hold those that come early."""
import random

import pytest

from damage import objects, overwrite
from harness import random_bytes, write_tree

PAGE = 16 << 10
PAGES = 3072


@pytest.fixture
def scattered(tool, source):
    repo = tool.sibling("repo", "--chunker", "fixed", "--chunk-size", "16K", "--compression", "none")
    stored = random_bytes(PAGES * PAGE)
    repo.backup(write_tree(source, {"file": stored}))
    order = random.Random(1).sample(range(PAGES), PAGES)
    shuffled = b"".join(stored[page * PAGE:(page + 1) * PAGE] for page in order)
    assert repo.json("backup", write_tree(source, {"file": shuffled}))["chunks_new"] == 0
    return repo, shuffled


def test_it_comes_back_with_or_without_a_temporary_directory(scattered):
    repo, content = scattered
    for directory in (repo.work, "/nonexistent"):
        assert repo.run("cat", "latest", "file", env={"TMPDIR": directory}).stdout == content


@pytest.mark.damages_repository
def test_lost_chunks_that_came_early_leave_gaps_and_nothing_wrong(scattered):
    repo, content = scattered
    overwrite(objects(repo, "data")[0], 100, 1 << 19)
    repo.run("restore", "latest", "--to", "out", status=4, env={"TMPDIR": repo.work})
    salvaged = (repo.work / "out" / "file.dedupbak-damaged").read_bytes().ljust(len(content), b"\0")
    wrong = [salvaged[at:at + PAGE] for at in range(0, len(content), PAGE)
             if salvaged[at:at + PAGE] != content[at:at + PAGE]]
    assert wrong == [bytes(PAGE)] * 64
