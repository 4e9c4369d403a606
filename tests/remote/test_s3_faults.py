"""What a server or the network may do to a request."""
import base64
import email.utils
import re
import signal
import threading
import time
from dataclasses import replace

import pytest

import bucket
from harness import random_bytes
from places import another_host, assert_holds, assert_keeps_contract, leases
from proxy import Proxy, Reply, refusal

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
    "throttled-under-403": lambda request: refusal(403, "RequestRateLimitExceeded"),
    "307": lambda request: refusal(307, "TemporaryRedirect",
                                   {"location": f"http://{request.headers['host']}{request.path}"}),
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


def without_content_range(request):
    reply = request.forward()
    headers = {name: value for name, value in reply.headers.items() if name != "content-range"}
    return Reply(200 if reply.status == 206 else reply.status, headers, reply.body)


def under_200(request):
    reply = request.forward()
    return replace(reply, status=200) if reply.status == 206 else reply


def recoded(request):
    reply = request.forward_changed(without=["range"])
    return Reply(200, {**reply.headers, "content-encoding": "gzip"}, reply.body[::-1])


RANGES = {
    "ignored": lambda request: request.forward_changed(without=["range"]),
    "under-200": under_200,
    "unannounced": without_content_range,
    "refused": lambda request: refusal(416, "InvalidRange") if "range" in request.headers else request.forward(),
}


@pytest.mark.parametrize("habit", RANGES)
def test_a_servers_way_with_ranges_is_no_damage(repo, proxy, habit):
    data = random_bytes(2_500_000)
    snapshot = repo.backup("--stdin", "data", input=data)
    proxy.on("GET ", RANGES[habit])
    assert not another_host(repo).run("check", "--read-data").err
    assert_holds(repo, snapshot, "data", data)


def test_a_recoded_object_is_no_damage(repo, proxy):
    repo.backup("--stdin", "data", input=DATA)
    rule = proxy.on("GET .*/data/", recoded, times=2)
    assert not repo.run("check", "--read-data").err and rule.hits == 2


@pytest.mark.parametrize("form", ["seconds", "date"])
def test_retry_after_is_obeyed(repo, proxy, form):
    """Only a least time is asserted, which no busy machine can upset."""
    times = []
    headers = {"retry-after": "1"} if form == "seconds" else {
        "date": email.utils.formatdate(1000, usegmt=True), "retry-after": email.utils.formatdate(1001, usegmt=True)}

    def refuse_once(request):
        times.append(time.monotonic())
        return request.forward() if times[1:] else refusal(429, "TooManyRequests", headers)

    proxy.on("PUT .*/data/", refuse_once)
    repo.backup("--stdin", "data", input=DATA)
    assert times[1] - times[0] > 0.99


def test_a_pause_beyond_all_patience_is_not_waited_for(repo, proxy):
    rule = proxy.on("PUT .*/data/", lambda request: refusal(503, "SlowDown", {"retry-after": "7200"}))
    assert "asks for a pause" in repo.run("backup", "--stdin", "data", input=DATA, status=1).err
    assert rule.hits == 1


def test_a_redirection_is_followed_to_the_same_machine_alone(repo, proxy):
    with Proxy() as other:
        rule = proxy.on("PUT .*/data/", lambda request: refusal(307, "TemporaryRedirect", {"location": target}))
        target = f"http://elsewhere.localhost:{other.server_port}/x"
        said = repo.run("backup", "--stdin", "data", input=DATA, status=1, env=IMPATIENT).err
        assert "elsewhere.localhost" in said and not other.requests
        target, rule.hits = f"{other.endpoint}/x", 0
        repo.backup("--stdin", "data", input=DATA)
        assert other.count("PUT .*/repo/data/") == rule.hits == 1


def test_a_slow_and_steady_upload_is_not_silence(repo, proxy):
    proxy.bytes_a_second = 400_000
    repo.backup("--stdin", "data", input=random_bytes(1_600_000), env={"DEDUPBAK_NETWORK_TIMEOUT": "2s"})
    assert proxy.count("PUT .*/data/") == 1


@pytest.mark.parametrize("status, code, words", [
    (403, "QuotaExceeded", "quota"), (507, "XMinioStorageFull", "full"), (400, "ExpiredToken", "expired"),
    (403, "RequestTimeTooSkewed", "clock"), (403, "InvalidObjectState", "archive")])
def test_a_refusal_names_its_cause_and_is_no_damage(repo, proxy, status, code, words):
    repo.backup("--stdin", "data", input=DATA)
    proxy.on("GET .*/data/", lambda request: refusal(status, code))
    said = repo.run("check", "--read-data", status=1, env=IMPATIENT).err
    assert words in said.split(code)[-1] and "damaged" not in said


@pytest.mark.parametrize("status", [400, 501])
def test_a_server_that_refuses_conditions_still_has_nothing_replaced(tool, s3, proxy, status):
    proxy.on("PUT ", lambda request: refusal(status, "NotImplemented") if "if-none-match" in request.headers
             else request.forward())
    assert_keeps_contract(tool, s3.location, s3.env, cases=["taken"])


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
    proxy.on("GET .*/config$", lambda request: Reply(200, {"etag": "other"}, b"another host's")
             if proxy.count("PUT .*/config$") else request.forward())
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
