"""Keys that a credential_process gives, and that expire."""
import re
import sys
import time

import pytest

from harness import Repository, random_bytes, write_tree
from places import make_repository
from proxy import refusal

DATA = random_bytes(100_000)

# The key's name tells when it expires.
ISSUER = """
import json, sys, time
assert not sys.stdin.read()
end = time.time() + float(sys.argv[1])
print(json.dumps({"Version": 1, "AccessKeyId": f"until-{end}", "SecretAccessKey": "secret", "SessionToken": "token",
                  "Expiration": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(end))}))
"""


@pytest.fixture
def use_process(tool, s3, proxy):
    make_repository(tool, s3)

    def use(command):
        write_tree(tool.home, {".aws/config": f"[default]\ncredential_process = {command}\n"})
        return Repository(tool, s3.location, env={"AWS_ENDPOINT_URL": proxy.endpoint})
    return use


def issuer(tool, lifetime):
    write_tree(tool.work, {"issue keys": ISSUER})
    return f'{sys.executable} -S "{tool.work}/issue keys" {lifetime}'


def admit(proxy, is_valid=lambda key, request: True):
    """Gives the list to which each request adds its key and the time."""
    seen = []

    def judge(request):
        key = re.search("Credential=([^/]*)", request.headers["authorization"])[1]
        seen.append((key, time.time()))
        assert request.signed_headers()["x-amz-security-token"] == "token"
        if not is_valid(key, request):
            return refusal(400, "ExpiredToken")
        return request.forward_changed(without=["x-amz-security-token"])

    proxy.on("", judge)
    return seen


def test_lasting_keys_are_fetched_once(tool, proxy, use_process):
    seen = admit(proxy)
    client = use_process(issuer(tool, 3600))
    client.backup("--stdin", "data", input=DATA)
    assert len({key for key, _ in seen}) == 1
    assert client.run("cat", "latest", "data").stdout == DATA


def test_keys_are_renewed_before_they_expire(tool, proxy, use_process):
    def outlast_half_of_their_life(key, request):
        if "/data/" in request.path:
            time.sleep(3)
        return True

    seen = admit(proxy, outlast_half_of_their_life)
    use_process(issuer(tool, 6)).backup("--stdin", "data", input=DATA)
    assert len({key for key, _ in seen}) >= 2
    assert all(used < float(key.removeprefix("until-")) for key, used in seen)


def test_keys_that_are_revoked_early_are_renewed_but_not_for_ever(tool, proxy, use_process):
    client = use_process(issuer(tool, 3600))
    seen = admit(proxy, lambda key, request: key != seen[0][0] or "/data/" not in request.path)
    client.backup("--stdin", "data", input=DATA)
    proxy.rules.clear()
    refused = admit(proxy, lambda key, request: False)
    assert "expired" in client.run("snapshots", status=1).err
    assert len(refused) == 2


@pytest.mark.parametrize("command, status, words", [
    ("sh -c 'echo please sign in >&2; exit 3'", 1, "status 3: please sign in"),
    ("/no/such/program", 1, "/no/such/program"),
    ("sh -c 'echo SecretAccessKey=$((6 * 7))'", 1, "JSON"),
    ("sh -c 'unclosed", 2, "quote"),
    ("sleep 60", 1, "has not ended"),
])
def test_a_failing_process_is_named_and_nothing_is_sent(proxy, use_process, command, status, words):
    client = use_process(command)
    proxy.requests.clear()
    said = client.run("snapshots", status=status, env={"DEDUPBAK_NETWORK_TIMEOUT": "1s"}).err
    assert "credential_process" in said and words in said and "=42" not in said and not proxy.requests
