"""Reaching S3: addressing, TLS, credentials and the policy for hosts that may not delete."""
import socket
import ssl
import subprocess

import pytest

import bucket
from harness import Repository, needs_root, random_bytes, write_tree
from places import S3Place, another_host, assert_holds, make_repository, with_clock
from proxy import Proxy, refusal

DATA = random_bytes(100_000)


def round_trip(repository):
    assert_holds(repository, repository.backup("--stdin", "data", input=DATA), "data", DATA)


def make_certificate(folder):
    """libcurl takes any *.localhost for loopback."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", f"/CN={folder.name}",
                    "-addext", "subjectAltName=DNS:s3.localhost,DNS:*.s3.localhost",
                    "-keyout", "key.pem", "-out", "ca.pem"], cwd=folder, check=True, capture_output=True)
    return folder / "ca.pem"


def make_roots(tool):
    """A directory like /etc/ssl/certs, which holds the proxy's certificate alone."""
    certificate = (tool.work / "ca.pem").read_bytes()
    name = subprocess.run(["openssl", "x509", "-noout", "-hash"], input=certificate, check=True,
                          capture_output=True).stdout.decode().strip()
    return write_tree(tool.work / "roots", {"ca-certificates.crt": certificate, f"{name}.0": certificate})


@pytest.fixture
def tls_proxy(tmp_path):
    """Its certificate is in `tmp_path`/ca.pem."""
    make_certificate(tmp_path)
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


@pytest.mark.parametrize("variable", ["CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR"])
def test_the_usual_variables_name_a_ca_and_aws_ca_bundle_replaces_them(tls_proxy, tool, variable):
    place = S3Place(tls_proxy)
    place.env[variable] = make_roots(tool) if variable == "SSL_CERT_DIR" else tool.work / "ca.pem"
    repository = make_repository(tool, place)
    other = make_certificate(write_tree(tool.work / "other", {}))
    assert "certificate" in repository.run("snapshots", status=1, env={"AWS_CA_BUNDLE": other}).err


@needs_root
def test_aws_ca_bundle_replaces_the_systems_roots(tls_proxy, tool):
    with_roots = ["unshare", "-m", "sh", "-c", 'mount --bind "$0" /etc/ssl/certs && exec "$@"',
                  make_roots(tool)]
    place = S3Place(tls_proxy)
    client = Repository(tool, place.location, env=place.env)
    client.run("snapshots", status=7, prefix=with_roots)
    other = make_certificate(write_tree(tool.work / "other", {}))
    assert "certificate" in client.run("snapshots", status=1, prefix=with_roots, env={"AWS_CA_BUNDLE": other}).err


def test_aws_ca_bundle_covers_a_proxy(tls_proxy, tool, s3):
    repository = make_repository(tool, s3)
    env = {"http_proxy": tls_proxy.endpoint}
    assert "AWS_CA_BUNDLE" in repository.run("snapshots", status=1, env=env).err
    repository.run("snapshots", env={**env, "AWS_CA_BUNDLE": tool.work / "ca.pem"})
    assert tls_proxy.requests


def test_a_certificate_from_the_future_points_to_the_clock(tls_proxy, tool):
    place = S3Place(tls_proxy)
    env = {**place.env, **with_clock("-2y"), "AWS_CA_BUNDLE": tool.work / "ca.pem"}
    assert "clock" in tool.run("snapshots", "-r", place.location, status=1, env=env).err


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


def test_a_missing_bucket_is_named(tool, s3):
    said = tool.run("snapshots", "-r", s3.location, status=7, env=s3.env).err
    assert "no such bucket" in said and "mounted" not in said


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


def test_only_data_gets_the_storage_class_and_everything_the_encryption(tool, s3, proxy):
    names = ["x-amz-storage-class", "x-amz-server-side-encryption", "x-amz-server-side-encryption-aws-kms-key-id"]
    seen = {}

    def note(request):
        assert request.is_signed_for("us-east-1")
        seen[request.path.split("/")[3]] = [request.signed_headers().get(name) for name in names]
        return request.forward_changed(without=names)

    proxy.on("PUT .*/repo/", note)
    s3.env.update(DEDUPBAK_S3_STORAGE_CLASS="GLACIER_IR", DEDUPBAK_S3_SSE="aws:kms", DEDUPBAK_S3_SSE_KMS_KEY_ID="k")
    round_trip(make_repository(tool, s3))
    assert seen.pop("data") == ["GLACIER_IR", "aws:kms", "k"]
    assert {"config", "meta", "snapshots", "locks"} <= set(seen)
    assert all(values == [None, "aws:kms", "k"] for values in seen.values())


def test_an_unchanged_backup_takes_at_most_20_requests(tool, s3, proxy):
    repository = make_repository(tool, s3, password="secret")
    source = write_tree(tool.work / "source", {"a": DATA, "b/c": "text"})
    for _ in range(3):
        proxy.requests.clear()
        repository.backup(source)
    assert proxy.count() <= 20, "\n".join(proxy.requests)
