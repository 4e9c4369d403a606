"""Fixtures for the tests that need the servers of with-servers, as `make check-remote` runs them."""
import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).resolve().parents[1] / "e2e"))
pytest.register_assert_rewrite("harness", "places")

from harness import Tool  # noqa: E402
from places import S3Place, SftpPlace, make_repository  # noqa: E402
from proxy import Proxy  # noqa: E402


@pytest.fixture
def proxy():
    with Proxy() as made:
        yield made


@pytest.fixture
def tool(tmp_path, proxy):
    """Each repository that it makes must pass `check --read-data` when the test ends."""
    made = Tool(tmp_path)
    yield made
    proxy.rules.clear()
    made.check_repositories()


@pytest.fixture
def s3(proxy):
    return S3Place(proxy)


@pytest.fixture
def sftp():
    return SftpPlace()


@pytest.fixture(params=["s3", "sftp"])
def place(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def repo(tool, place):
    return make_repository(tool, place)
