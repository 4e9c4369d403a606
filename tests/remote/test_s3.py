"""Reaching S3: addressing, TLS, credentials and the policy for hosts that may not delete."""
import json
import os
import re
import socket
import ssl
import subprocess

import pytest

import bucket
from harness import PROJECT, Repository, random_bytes, write_tree
from places import S3Place, another_host, assert_holds, leases, make_repository, with_clock
from proxy import Proxy, refusal

DATA = random_bytes(100_000)


def round_trip(repository):
    assert_holds(repository, repository.backup("--stdin", "data", input=DATA), "data", DATA)


@pytest.fixture
def tls_proxy(tmp_path):
    """Its certificate is in `tmp_path`/ca.pem. libcurl takes any *.localhost for loopback."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test",
                    "-addext", "subjectAltName=DNS:s3.localhost,DNS:*.s3.localhost",
                    "-keyout", "key.pem", "-out", "ca.pem"], cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "ca.pem", tmp_path / "key.pem")
    with Proxy(context) as made:
        made.endpoint = f"https://s3.localhost:{made.server_port}"
        yield made


@pytest.mark.parametrize("style", ["path", "virtual"])
def test_tls_with_a_private_ca(tls_proxy, tool, style):
    place = S3Place(tls_proxy)
    place.env.update(AWS_CA_BUNDLE=str(tool.work / "ca.pem"), DEDUPBAK_S3_ADDRESSING=style)
    round_trip(make_repository(tool, place))
    assert bool(tls_proxy.count(f"PUT /{place.bucket}/")) == (style == "path")
    assert place.names("data")


def test_an_unknown_ca_or_a_wrong_name_is_refused(tls_proxy, tool):
    place = S3Place(tls_proxy)
    client = Repository(tool, place.location, env=place.env)
    assert "AWS_CA_BUNDLE" in client.run("init", "--no-encrypt", status=1).err
    assert "missing.pem" in client.run("init", "--no-encrypt", status=2, env={"AWS_CA_BUNDLE": "missing.pem"}).err
    by_number = {"AWS_CA_BUNDLE": tool.work / "ca.pem",
                 "AWS_ENDPOINT_URL": f"https://127.0.0.1:{tls_proxy.server_port}"}
    assert "certificate" in client.run("init", "--no-encrypt", status=1, env=by_number).err
    assert not tls_proxy.requests


def test_a_profile_with_a_long_session_token(tool, s3, proxy):
    token = "Fw+/=" * 400

    def admit(request):
        if request.signed_headers().get("x-amz-security-token") != token:
            return refusal(403, "InvalidToken")
        assert request.is_signed_for("us-east-1")
        return request.forward_changed(without=["x-amz-security-token"])

    proxy.on("", admit)
    keys = "".join(f"{name.lower()} = {value}\n" for name, value in bucket.KEYS.items())
    write_tree(tool.home / ".aws", {"credentials": f"[work]\n{keys}aws_session_token = {token}\n",
                                    "config": f"[profile work]\nendpoint_url = {proxy.endpoint}\n"})
    client = Repository(tool, s3.location, env={"AWS_PROFILE": "work", "AWS_ENDPOINT_URL": proxy.endpoint})
    client.run("init", "--no-encrypt")
    client.backup("--stdin", "data", input=DATA)
    assert client.run("-r", f"{s3.location}?profile=work", "cat", "latest", "data",
                      env={"AWS_PROFILE": None, "AWS_ACCESS_KEY_ID": "other"}).stdout == DATA


def test_missing_and_wrong_credentials(tool, s3, proxy):
    client = Repository(tool, s3.location, env={"AWS_ENDPOINT_URL": proxy.endpoint})
    assert "AWS_ACCESS_KEY_ID" in client.run("snapshots", status=2).err
    assert not proxy.requests
    result = client.run("snapshots", status=1, env={**s3.env, "AWS_SECRET_ACCESS_KEY": "mistyped"})
    assert "check the credentials" in result.err and "mistyped" not in result.err


def test_a_server_that_is_down_is_not_a_missing_repository(tool, s3):
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        env = {**s3.env, "AWS_ENDPOINT_URL": f"http://127.0.0.1:{unserved.getsockname()[1]}"}
        assert "connect" in tool.run("-r", s3.location, "snapshots", status=1, env=env).err


def test_the_buckets_region_is_learned(tool, s3, proxy):
    repository = make_repository(tool, s3)
    proxy.on("", lambda request: request.forward_changed() if request.is_signed_for("eu-west-3")
             else refusal(301, "PermanentRedirect", {"x-amz-bucket-region": "eu-west-3"}))
    round_trip(repository)


def test_requests_are_signed_by_the_servers_clock(tool, s3):
    round_trip(another_host(make_repository(tool, s3), **with_clock("-3h")))


def test_an_unchanged_backup_takes_at_most_20_requests(tool, s3, proxy):
    repository = make_repository(tool, s3, password="secret")
    source = write_tree(tool.work / "source", {"a": DATA, "b/c": "text"})
    for _ in range(3):
        proxy.requests.clear()
        repository.backup(source)
    assert proxy.count() <= 20, "\n".join(proxy.requests)


def limited_host(repository, place, change=lambda statements: statements):
    """A new user of the bucket, under the policy that docs/remote.md gives."""
    user = f"host-{place.bucket}"
    subprocess.run(["radosgw-admin", "-c", os.environ["CEPH_CONFIG"], "user", "create", "--uid", user,
                    "--display-name", user, "--access-key", user, "--secret-key", "secret"],
                   check=True, capture_output=True)
    text = re.search("```json\n(.*?)```", (PROJECT / "docs" / "remote.md").read_text(), re.DOTALL)[1]
    policy = json.loads(text.replace("vault", place.bucket).replace("laptop", user).replace("owner", "test"))
    policy["Statement"] = change(policy["Statement"])
    bucket.call("PUT", f"/{place.bucket}", {"policy": ""}, json.dumps(policy).encode())
    return another_host(repository, AWS_ACCESS_KEY_ID=user, AWS_SECRET_ACCESS_KEY="secret")


def test_a_host_that_may_not_delete(tool, s3):
    owner = make_repository(tool, s3)
    bucket.call("PUT", f"/{s3.bucket}", {"versioning": ""},
                b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
    host = limited_host(owner, s3)
    first = host.backup("--stdin", "data", input=DATA)
    host.backup("--stdin", "data", input=DATA[:100])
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
