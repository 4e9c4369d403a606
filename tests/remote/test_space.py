"""Pruning where space does not simply come back: versions, storage classes and quotas."""
import re
from dataclasses import replace

import pytest

import bucket
from harness import random_bytes
from places import assert_holds

KEPT = random_bytes(100_000)
DAY = 24 * 60 * 60


@pytest.fixture
def place(s3):
    return s3


@pytest.fixture
def old(repo):
    """A snapshot that has a container to itself, and that a later one has superseded."""
    snapshot = repo.backup("--stdin", "data", "--no-delta", input=random_bytes(1 << 20, 1))
    repo.backup("--stdin", "data", "--no-delta", "--allow-shrink", input=KEPT)
    return snapshot


@pytest.mark.parametrize("keeps_versions", [False, True])
def test_only_space_that_comes_back_is_called_freed(repo, s3, old, keeps_versions):
    if keeps_versions:
        bucket.keep_versions(s3.bucket)
    said = repo.run("forget", old, "--prune").out.lower()
    assert ("freed" in said, "lifecycle" in said) == (not keeps_versions, keeps_versions)


def in_a_cold_class(request):
    reply = request.forward()
    return replace(reply, body=re.sub(b"<StorageClass>STANDARD<", b"<StorageClass>STANDARD_IA<", reply.body))


def test_what_is_billed_anyway_stays(repo, s3, proxy, old):
    proxy.on("LIST .*/data/", in_a_cold_class)
    repo.run("forget", old)
    proxy.age_objects(29 * DAY)
    assert repo.json("prune")["bytes_prepaid"] >= 1 << 20 and len(s3.names("data")) == 2
    proxy.age_objects(2 * DAY)
    assert repo.json("prune")["bytes_prepaid"] == 0 and len(s3.names("data")) == 1


def test_a_bucket_at_its_quota_can_be_pruned(repo, s3, old):
    quota = ("--quota-scope", "bucket", "--bucket", s3.bucket)
    bucket.administer("quota", "set", *quota, "--max-size", "1M")
    bucket.administer("quota", "enable", *quota)
    assert "quota" in repo.run("backup", "--stdin", "more", input="more", status=1).err
    repo.run("forget", old, "--prune")
    assert len(s3.names("data")) == 1
    assert_holds(repo, "latest", "data", KEPT)
    repo.backup("--stdin", "more", input="more")
