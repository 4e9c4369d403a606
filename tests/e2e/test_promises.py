"""What a release has promised for ever. Add to these lists at each release, and never take away."""
import pytest

from harness import PROJECT, write_tree

SUMMARY = {
    "snapshot": str, "files": int, "files_unchanged": int, "bytes_read": int, "bytes_added": int,
    "chunks_new": int, "chunks_duplicate": int, "errors": int,
    "lookups": {"total": int, "digest_negative": int, "cache_hits": int, "index_reads": int,
                "false_positives": int},
}
SNAPSHOT = {"id": str, "time": str, "host": str, "root": str, "sources": list, "tags": list, "files": int,
            "bytes": int}
STATS = {
    "snapshots": int, "logical_bytes": int, "unique_bytes": int, "stored_bytes": int, "dedup_ratio": float,
    "chunks": int, "containers": int,
    "digest": {"kind": str, "keys": int, "ram_bytes": int, "disk_bytes": int, "expected_fpr": float},
}


def forms(command, above=()):
    """The words of each command with each spelling of its options; "=" marks those with a value."""
    words = (*above, command["name"])
    yield " ".join(words)
    for option in command["options"]:
        value = "=" if option["value"] else ""
        yield " ".join([*words, f"--{option['name']}{value}"])
        if option["letter"]:
            yield " ".join([*words, f"-{option['letter']}{value}"])
    for below in command["commands"]:
        yield from forms(below, words)


def test_released_commands_and_options_remain(tool):
    released = set()
    for line in (PROJECT / "tests" / "e2e" / "released-options.txt").read_text().splitlines():
        command, options = line.split(":")
        released |= {command, *(f"{command} {option}" for option in options.split())}
    assert released and released - set(forms(tool.json("help"))) == set()


def assert_shape(document, shape):
    for field, kind in shape.items():
        if isinstance(kind, dict):
            assert_shape(document[field], kind)
        else:
            assert type(document[field]) in ((int, float) if kind is float else (kind,)), field


def test_released_json_fields_remain(repo, source):
    assert_shape(repo.json("backup", write_tree(source, {"file": "text"})), SUMMARY)
    repo.run("export", "latest", "--output", "all.tar")
    assert_shape(repo.json("import", "all.tar"), SUMMARY)
    assert_shape(repo.json("snapshots")[0], SNAPSHOT)
    assert_shape(repo.json("stats"), STATS)


@pytest.mark.parametrize("words, status, kind", [
    (["cat"], 2, "usage"),
    (["ls", "latest"], 1, "not_found"),
    (["snapshots", "--repo", "nowhere"], 7, "no_repository"),
    (["key", "add"], 6, "password"),
])
def test_released_errors_remain(repo, words, status, kind):
    error = repo.json(*words, status=status)["error"]
    assert (error["status"], error["kind"]) == (status, kind)
