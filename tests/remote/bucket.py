"""The tests' own way into the S3 server, with a signer that shares nothing with the product's."""
import hashlib
import hmac
import http.client
import os
import re
import subprocess
import time
from urllib.parse import quote, urlsplit

import pytest

PORT = urlsplit(os.environ["AWS_ENDPOINT_URL"]).port
KEYS = {name: os.environ[name] for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")}


def encode_query(query):
    return "&".join(f"{name}={quote(value, safe='')}" for name, value in sorted(query.items()))


def authorization(method, path, query, headers, region="us-east-1"):
    """Signs all of `headers`, whose names are in lower case, as the owner of the test buckets."""
    names = sorted(headers)
    canonical = [method, path, encode_query(query), *(f"{name}:{headers[name]}" for name in names), "",
                 ";".join(names), headers["x-amz-content-sha256"]]
    scope = [headers["x-amz-date"][:8], region, "s3", "aws4_request"]
    statement = ["AWS4-HMAC-SHA256", headers["x-amz-date"], "/".join(scope),
                 hashlib.sha256("\n".join(canonical).encode()).hexdigest()]
    key = f"AWS4{KEYS['AWS_SECRET_ACCESS_KEY']}".encode()
    for step in (*scope, "\n".join(statement)):
        key = hmac.digest(key, step.encode(), "sha256")
    return (f"AWS4-HMAC-SHA256 Credential={KEYS['AWS_ACCESS_KEY_ID']}/{'/'.join(scope)}, "
            f"SignedHeaders={';'.join(names)}, Signature={key.hex()}")


def exchange(method, path, query, headers, body):
    """Gives the status, the headers and the body."""
    connection = http.client.HTTPConnection("127.0.0.1", PORT, timeout=120)
    try:
        connection.request(method, f"{path}?{encode_query(query)}".rstrip("?"), body, headers)
        reply = connection.getresponse()
        return reply.status, {name.lower(): value for name, value in reply.getheaders()}, reply.read()
    finally:
        connection.close()


def call(method, path, query=None, body=b"", headers=None):
    headers = {"host": f"127.0.0.1:{PORT}", "x-amz-content-sha256": hashlib.sha256(body).hexdigest(),
               "x-amz-date": time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()), **(headers or {})}
    headers["authorization"] = authorization(method, path, query or {}, headers)
    status, _, answer = exchange(method, path, query or {}, headers, body)
    assert status < 300, answer
    return answer.decode("latin-1")


def administer(*words):
    if "CEPH_CONFIG" not in os.environ:
        pytest.skip("needs Ceph")
    subprocess.run(["radosgw-admin", "-c", os.environ["CEPH_CONFIG"], *words], check=True, capture_output=True)


def keep_versions(bucket):
    call("PUT", f"/{bucket}", {"versioning": ""},
         b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")


def list_keys(bucket, prefix):
    return re.findall("<Key>(.*?)</Key>", call("GET", f"/{bucket}", {"list-type": "2", "prefix": prefix}))
