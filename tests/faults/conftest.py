"""Without --full, each test tries a seeded sample of its cases."""
import collections
import os
import random
import shutil
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("machine", "scenarios", "examination")

from machine import Machine  # noqa: E402

MEMORY_DISK = "/dev/shm"
NEEDED_SPACE = 1 << 30
FULL_SHARES = 4


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="try every case, not a sample")
    parser.addoption("--seed", type=int, default=1, help="decides the data, the damage and the samples")


def pytest_generate_tests(metafunc):
    """A long sweep is cut into shares, (index, count), so that it can use many cores."""
    if "share" in metafunc.fixturenames:
        count = FULL_SHARES if metafunc.config.getoption("full") else 1
        metafunc.parametrize("share", [(index, count) for index in range(count)], ids=map(str, range(count)))


class Effort:
    def __init__(self, is_full, chance):
        self.is_full = is_full
        self.chance = chance

    def count(self, short, full):
        return full if self.is_full else short

    def sample(self, cases, short):
        """In their order."""
        cases = list(cases)
        if self.is_full or len(cases) <= short:
            return cases
        return [cases[i] for i in sorted(self.chance.sample(range(len(cases)), short))]


@pytest.fixture
def chance(request):
    """The shares of one sweep have the same, so that they divide the same calls."""
    parameters = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    case = [value for name, value in sorted(parameters.items()) if name != "share"]
    return random.Random(f"{request.config.getoption('seed')} {request.node.originalname} {case}")


@pytest.fixture
def effort(request, chance):
    return Effort(request.config.getoption("full"), chance)


@pytest.fixture
def machine(chance):
    has_room = os.access(MEMORY_DISK, os.W_OK) and shutil.disk_usage(MEMORY_DISK).free > NEEDED_SPACE
    with tempfile.TemporaryDirectory(prefix="dedupbak-", dir=MEMORY_DISK if has_room else None) as work:
        made = Machine(Path(work).resolve(), chance.getrandbits(31))
        yield made
        made.close()


@pytest.fixture
def tally(record_property):
    """Counts that are added up over all tests, and printed at the end."""
    counts = collections.Counter()
    yield counts
    record_property("tally", dict(counts))


def pytest_terminal_summary(terminalreporter):
    total = collections.Counter()
    for report in terminalreporter.stats.get("", []):
        total.update(dict(report.user_properties).get("tally", {}))
    for name, count in sorted(total.items()):
        terminalreporter.write_line(f"{count:9,}  {name}")
