"""Fixtures. Every repository that they make must pass `check --read-data` when its test ends."""
import subprocess
import tempfile

import pytest

pytest.register_assert_rewrite("harness")

from harness import IS_ROOT, NOBODY, Tool  # noqa: E402


def pytest_configure(config):
    config.addinivalue_line("markers", "damages_repository: leave out the closing check")


def finish(request, tool):
    if not request.node.get_closest_marker("damages_repository"):
        tool.check_repositories()


@pytest.fixture
def tool(request, tmp_path):
    """No repository."""
    made = Tool(tmp_path)
    yield made
    finish(request, made)


@pytest.fixture
def repo(tool):
    """With no password, since deriving a key would be most of a test's time."""
    return tool.sibling("repo")


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "source"
    path.mkdir()
    return path


@pytest.fixture
def user_repo(request):
    """Never runs as root. Its files belong under `work`, since `tmp_path` is closed to other users."""
    work = tempfile.mkdtemp(prefix="dedupbak-test-")
    try:
        made = Tool(work, user=NOBODY if IS_ROOT else None)
        yield made.sibling("repo")
        finish(request, made)
    finally:
        subprocess.run(["chmod", "-R", "u+rwX", work], check=False)
        subprocess.run(["rm", "-rf", work], check=True)
