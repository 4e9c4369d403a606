"""What a server or the network may do to a request."""
import base64
import re
import signal
import threading
from dataclasses import replace

import pytest

import bucket
from harness import random_bytes
from places import another_host, assert_holds, leases
from proxy import Reply, refusal

DATA = random_bytes(300_000)
IMPATIENT = {"DEDUPBAK_NETWORK_TIMEOUT": "1s"}


@pytest.fixture
def place(s3):
    return s3


def cut_short(request, stalls=False):
    reply = request.forward()
    return replace(reply, sent=len(reply.body) // 2, stalls=stalls) if reply.body else None


def half_with_a_fitting_length(request):
    reply = request.forward()
    return replace(reply, body=reply.body[:len(reply.body) // 2])


def another_range(request):
    first, last = map(int, re.findall(r"\d+", request.headers["range"]))
    request.headers["range"] = f"bytes={first + 1}-{last + 1}"
    return request.forward_changed()


def flip_a_bit(request):
    return replace(request, body=bytes([request.body[0] ^ 1]) + request.body[1:]).forward()


ANY_REQUEST = {
    "503": lambda request: refusal(503, "SlowDown"),
    "error-in-200": lambda request: refusal(200, "InternalError"),
    "hang-up": lambda request: None,
    "cut-short": cut_short,
}
READS = {**ANY_REQUEST, "stall": lambda request: cut_short(request, stalls=True),
         "half": half_with_a_fitting_length,
         "login-page": lambda request: Reply(200, {}, b"<html>Please log in</html>")}
WRITES = {**ANY_REQUEST, "flipped-bit": flip_a_bit, "login-page": READS["login-page"]}


@pytest.mark.parametrize("fault", WRITES)
def test_writes_are_made_again(repo, s3, proxy, fault):
    rules = [proxy.on(f"PUT .*/{folder}/", WRITES[fault], times=2)
             for folder in ("locks", "data", "meta", "snapshots")]
    snapshot = repo.backup("--stdin", "data", input=DATA)
    assert all(rule.hits == 2 for rule in rules)
    assert_holds(repo, snapshot, "data", DATA)
    assert len(repo.json("snapshots")) == 1 and not leases(s3)


@pytest.mark.parametrize("fault", READS)
def test_reads_and_listings_are_made_again(repo, proxy, fault):
    snapshot = repo.backup("--stdin", "data", input=DATA)
    rules = [proxy.on(pattern, READS[fault], times=1)
             for pattern in ("GET .*/config$", "GET .*/data/", "LIST .*/snapshots/", "LIST .*/data/")]
    result = another_host(repo, **IMPATIENT).run("cat", snapshot, "data")
    assert result.stdout == DATA and not result.err
    assert all(rule.hits for rule in rules)


def test_a_wrong_range_is_not_taken(repo, proxy):
    snapshot = repo.backup("--stdin", "data", input=DATA)
    proxy.on("GET .*/data/", another_range, times=2)
    result = repo.run("-v", "cat", snapshot, "data")
    assert result.stdout == DATA and result.err.count("another range") == 2


def test_more_than_was_asked_for_is_not_taken(repo, proxy):
    snapshot = repo.backup("--stdin", "data", input=DATA)
    proxy.on("GET .*/data/", lambda request: replace(request.forward(), body=DATA * 2), times=1)
    result = repo.run("-v", "cat", snapshot, "data")
    assert result.stdout == DATA and "more than was asked for" in result.err


def test_a_server_that_ignores_ranges(repo, proxy):
    snapshot = repo.backup("--stdin", "data", input=DATA[:1000])
    proxy.on("GET ", lambda request: request.forward_changed(without=["range"]))
    assert_holds(repo, snapshot, "data", DATA[:1000])


def in_small_pages(request):
    """With tokens that must be escaped, both in XML and in a query."""
    if not request.is_signed_for("us-east-1"):
        return refusal(403, "SignatureDoesNotMatch")
    if token := request.query.get("continuation-token"):
        request.query["continuation-token"] = base64.b64decode(token.removeprefix("1/+ &=")).decode()
    request.query["max-keys"] = "1"
    reply = request.forward_changed()
    return replace(reply, body=re.sub(b"(?<=<NextContinuationToken>)[^<]*",
                                      lambda found: b"1/+ &amp;=" + base64.b64encode(found[0]), reply.body))


def back_up_three(repository):
    return [repository.backup("--stdin", "data", input=random_bytes(50_000, seed)) for seed in range(3)]


def test_opaque_continuation_tokens(repo, proxy):
    snapshots = back_up_three(repo)
    proxy.on("LIST", in_small_pages)
    assert {snapshot["id"] for snapshot in another_host(repo).json("snapshots")} == set(snapshots)
    assert_holds(repo, snapshots[2], "data", random_bytes(50_000, 2))


def first_page_then(answer):
    return lambda request: (answer if "continuation-token" in request.query else in_small_pages)(request)


def first_page_again(request):
    del request.query["continuation-token"]
    return replace(request, query={**request.query, "max-keys": "1"}).forward_changed()


DOUBTS = {
    "second-page-fails": first_page_then(ANY_REQUEST["503"]),
    "pages-repeat": first_page_then(first_page_again),
    "half": half_with_a_fitting_length,
    "no-such-bucket": lambda request: refusal(404, "NoSuchBucket"),
    "no-such-key": lambda request: refusal(404, "NoSuchKey"),
    "bare-404": lambda request: Reply(404, {}, b""),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_prune_deletes_nothing_on_doubt(repo, proxy, doubt):
    repo.run("forget", back_up_three(repo)[0])
    proxy.on("LIST .*/snapshots/", DOUBTS[doubt])
    assert "cannot list snapshots" in repo.run("prune", status=1, env=IMPATIENT).err
    assert proxy.count("DELETE") == proxy.count("DELETE .*/locks/")


def test_storage_that_does_not_list_a_new_lease_is_not_trusted(repo, proxy):
    empty = b"<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>"
    proxy.on("LIST .*/locks/", lambda request: Reply(200, {}, empty))
    assert "just written" in repo.run("prune", status=1).err


def test_a_prune_stops_if_it_cannot_remove_an_expired_lease(repo, s3, proxy):
    proxy.on("DELETE .*/locks/", lambda request: refusal(403, "AccessDenied"))
    repo.run("forget", another_host(repo).backup("--stdin", "data", input=DATA))
    s3.let_pass(11 * 60)
    assert "cannot remove locks/" in repo.run("prune", status=1).err
    assert proxy.count("DELETE") == proxy.count("DELETE .*/locks/")


def test_of_two_inits_at_once_the_overwritten_one_fails(tool, s3, proxy):
    proxy.on("GET .*/config$", lambda request: Reply(200, {"etag": "other"}, b"another host's"))
    assert "already" in tool.run("init", "--no-encrypt", "-r", s3.location, env=s3.env, status=1).err


def test_repair_keeps_a_broken_container_before_it_removes_it(repo, s3, proxy):
    repo.backup("--stdin", "data", input=DATA)
    [name] = s3.names("data")
    bucket.call("PUT", f"/{s3.bucket}/repo/data/{name}", body=b"ruined")
    proxy.on("PUT .*/damaged/", lambda request: refusal(403, "AccessDenied"), times=1)
    repo.run("repair", status=1)
    assert s3.names("data") == [name]
    repo.run("repair", status=4)
    assert (s3.names("data"), s3.names("damaged")) == ([], [f"{name}.data"])
    repo.backup("--stdin", "data", input=DATA)


@pytest.mark.parametrize("name, value, words", [
    ("DEDUPBAK_NETWORK_TIMEOUT", "soon", "not a duration"), ("DEDUPBAK_NETWORK_TIMEOUT", "0", "from 1s to 1h"),
    ("AWS_SESSION_TOKEN", "two\nlines", "line break")])
def test_a_bad_setting_is_named_and_nothing_is_sent(tool, s3, proxy, name, value, words):
    said = tool.run("snapshots", "-r", s3.location, env={**s3.env, name: value}, status=2).err
    assert name in said and words in said and not proxy.requests


def test_a_lasting_failure_ends_with_no_snapshot(repo, proxy):
    proxy.on("PUT .*/data/", ANY_REQUEST["503"])
    result = repo.run("backup", "--stdin", "data", input=DATA, status=1, env=IMPATIENT)
    assert "503 SlowDown" in result.err and "gave up" in result.err
    assert 4 <= proxy.count("PUT .*/data/") <= 15
    assert repo.json("snapshots") == []


def test_an_interruption_ends_a_stalled_request_and_frees_the_lease(repo, s3, proxy):
    stalled, over = threading.Event(), threading.Event()
    proxy.on("PUT .*/data/", lambda request: (stalled.set(), over.wait(), None)[-1])
    (repo.work / "data").write_bytes(DATA)
    with repo.start("backup", "data", env={"DEDUPBAK_NETWORK_TIMEOUT": "1h"}) as backup:
        try:
            assert stalled.wait(60)
            backup.send_signal(signal.SIGINT)
            assert b"interrupted" in backup.communicate(timeout=60)[1]
        finally:
            backup.kill()
            over.set()
    assert not leases(s3)
