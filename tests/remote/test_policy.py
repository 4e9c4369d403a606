"""Hosts under the bucket policy of docs/remote.md, and what one that is taken over can do."""
import json
import re
import time

import bucket
from harness import PROJECT, random_bytes
from places import another_host, assert_holds, leases, make_repository

DATA = random_bytes(100_000)
DAY = 24 * 60 * 60


def limited_host(repository, place, change=lambda statements: statements):
    """A new user of the bucket, under the policy that docs/remote.md gives."""
    user = f"host-{place.bucket}"
    bucket.administer("user", "create", "--uid", user, "--display-name", user, "--access-key", user,
                      "--secret-key", "secret")
    text = re.search("```json\n(.*?)```", (PROJECT / "docs" / "remote.md").read_text(), re.DOTALL)[1]
    policy = json.loads(text.replace("vault", place.bucket).replace("laptop", user).replace("owner", "test"))
    policy["Statement"] = change(policy["Statement"])
    bucket.call("PUT", f"/{place.bucket}", {"policy": ""}, json.dumps(policy).encode())
    return another_host(repository, AWS_ACCESS_KEY_ID=user, AWS_SECRET_ACCESS_KEY="secret")


def test_a_host_that_may_not_delete(tool, s3):
    owner = make_repository(tool, s3)
    bucket.keep_versions(s3.bucket)
    host = limited_host(owner, s3)
    first = host.backup("--stdin", "data", input=DATA)
    host.backup("--stdin", "data", input=DATA[::-1])
    assert not leases(s3)

    containers = s3.names("data")
    host.run("forget", first)
    assert "AccessDenied" in host.run("prune", status=1).err
    assert s3.names("data") == containers and not leases(s3)
    owner.run("forget", "--undo", first)
    assert_holds(host, first, "data", DATA)


def test_a_host_that_may_only_read(tool, s3):
    owner = make_repository(tool, s3)
    snapshot = owner.backup("--stdin", "data", input=DATA)
    host = limited_host(owner, s3, lambda statements: [
        {**statements[0], "Action": ["s3:ListBucket", "s3:GetObject"]}])
    assert_holds(host, snapshot, "data", DATA)
    assert "AccessDenied" in host.run("backup", "--stdin", "data", input=DATA, status=1).err


def back_up_as_of(host, days_ago, content):
    date = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - days_ago * DAY))
    return host.backup("--stdin", "data", "--time", date, "--allow-shrink", input=content)


def ids(repository, *options):
    return {snapshot["id"] for snapshot in repository.json("snapshots", *options)}


def test_history_survives_a_host_that_is_taken_over(tool, s3, proxy):
    owner = make_repository(tool, s3)
    bucket.keep_versions(s3.bucket)
    host = limited_host(owner, s3)
    real = {}
    for days_ago in (30, 20, 10):
        content = random_bytes(100_000, days_ago)
        real[back_up_as_of(host, days_ago, content)] = content
        proxy.age_objects(10 * DAY)
    nightly = ("forget", "--keep-last", 3, "--min-age", "7d", "--prune", "--max-unused", 0)
    assert not owner.run(*nightly).err

    forgotten = list(real)[:2]
    host.run("forget", *forgotten)
    made_up = [back_up_as_of(host, days_ago, f"rubbish {days_ago}") for days_ago in (9, 8, 7, 6)]
    assert "AccessDenied" in host.run("prune", status=1).err

    proxy.age_objects(DAY)
    warning = owner.run(*nightly, status=3).err
    assert "stored lately" in warning and "forget --undo" in warning
    assert ids(owner, "--forgotten") == set(forgotten)

    owner.run("forget", "--undo", *forgotten)
    owner.run("forget", *made_up)
    assert not owner.run(*nightly).err
    proxy.age_objects(8 * DAY)
    assert not owner.run(*nightly).err
    assert ids(owner) == set(real) and not ids(owner, "--forgotten")
    for snapshot, content in real.items():
        assert_holds(owner, snapshot, "data", content)
