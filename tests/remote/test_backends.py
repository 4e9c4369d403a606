"""The back ends' common suite, tests/unit/test_backend.c, on each server."""
import os
import subprocess

from harness import BINARY


def test_contract(tool, place):
    direct = {"AWS_ENDPOINT_URL": os.environ["AWS_ENDPOINT_URL"]}
    done = subprocess.run(
        [BINARY.parent / "tests" / "unit" / "test_backend"],
        **tool.launch_options({**place.env, **direct, "DEDUPBAK_TEST_LOCATION": place.location}))
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
