"""What a host with no local state pays, and that the published index never changes what it gets."""
import pytest

from harness import assert_restores, random_bytes, write_tree
from places import another_host, make_repository
from proxy import refusal


@pytest.fixture
def grown(tool, s3):
    repo = make_repository(tool, s3)
    repo.snapshots = [repo.backup(write_tree(tool.work / "source", {f"file-{number}": b"%d" % number}))
                      for number in range(14)]
    return repo


def test_one_file_takes_few_records_and_manifests(grown, proxy):
    proxy.requests.clear()
    assert another_host(grown).run("cat", "latest", "file-2").out == "2"
    assert proxy.count("GET .*/snapshots/") <= 2 and len(proxy.requests) <= 30


def test_an_index_that_is_refused_is_done_without(grown, proxy):
    proxy.on("/index/", lambda request: refusal(403, "AccessDenied"))
    source = grown.work / "source"
    assert_restores(another_host(grown), "latest", source)
    for number in range(3):
        grown.backup(write_tree(source, {"more": b"%d" % number}))


def test_the_copy_of_a_record_neither_revives_it_nor_counts_for_forget(grown, s3, proxy):
    for suffix in ("", ".copy"):
        s3.remove(f"snapshots/{grown.snapshots[0]}{suffix}")
    assert grown.snapshots[0] not in another_host(grown).run("--json", "snapshots").out
    proxy.requests.clear()
    another_host(grown).run("forget", "--keep-last", "20", "--dry-run")
    assert proxy.count("GET .*/snapshots/") == len(grown.snapshots) - 1
    grown.run("check", "--accept-loss")


def test_a_tree_comes_in_long_requests(tool, s3, proxy):
    repo = make_repository(tool, s3)
    source = write_tree(tool.work / "source", {str(number): random_bytes(100_000, number).hex()
                                               for number in range(200)})
    repo.backup(source)
    proxy.requests.clear()
    assert_restores(another_host(repo), "latest", source)
    assert proxy.count("GET .*/data/") <= 8


def test_long_listings_come_in_long_requests(tool, s3, proxy):
    repo = make_repository(tool, s3)
    source = write_tree(tool.work / "source", {"file": "text"})
    for number in range(3000):
        (source / str(number)).symlink_to(random_bytes(1500, number).hex())
    repo.backup(source)
    proxy.requests.clear()
    assert_restores(another_host(repo), "latest", source)
    assert proxy.count("GET .*/meta/") <= 14
