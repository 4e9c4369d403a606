"""A year of ordinary life raises no alarm, and leaves what the policy promises."""
import datetime
import os
import random
import shutil

import pytest

from harness import assert_restores, write_tree
from jobs import snapshot_ids, use_private_schedulers

pytestmark = pytest.mark.skipif(not shutil.which("faketime"), reason="needs faketime")

# The machine is on for one day in so many. 1 takes minutes.
STRIDE = int(os.environ.get("DEDUPBAK_TEST_YEAR_STRIDE", 10))
FIRST_DAY = datetime.date(datetime.date.today().year + 1, 1, 1)
HOLIDAYS = [range(95, 103), range(200, 222)]
DISK_LEFT_AT_WORK = [range(30, 37), range(150, 158), range(300, 307)]
GENERIC_EXCLUDES = ["*.tmp", "*~", "node_modules/", ".cache/", "__pycache__/", "Thumbs.db", ".DS_Store",
                    "$RECYCLE.BIN/", "lost+found/", "~/.local/share/Trash", "~/snap", "*.[oa]", "/proc"]


def is_within(day, spells):
    return any(day in spell for spell in spells)


def clock(day):
    return {"prefix": ["faketime", "-f", f"@{FIRST_DAY + datetime.timedelta(day)} 09:30:00"],
            "env": {"TZ": "Europe/Berlin", "NO_FAKE_STAT": 1, "FAKETIME_DONT_FAKE_MONOTONIC": 1,
                    "ASAN_OPTIONS": "verify_asan_link_order=0"}}


class Life:
    """Letters are written, a project is built and cleaned, downloads pile up and go, albums are renamed."""

    def __init__(self, top):
        self.top = top
        self.chance = random.Random(1)
        self.count = 0
        self.fill("Documents", 30, 2000)
        self.fill("Pictures/new", 10, 20000)

    def fill(self, folder, count, size):
        self.count += count
        write_tree(self.top / folder, {f"file{self.count + each}": self.chance.randbytes(16) * (size // 16)
                                       for each in range(count)})

    def empty(self, folder):
        shutil.rmtree(self.top / folder, ignore_errors=True)
        write_tree(self.top / folder, {})

    def live(self, day):
        self.fill("Documents", 1, 2000)
        self.fill("Downloads", 1, 30000)
        write_tree(self.top, {"Documents/diary": f"day {day}", "Documents/draft.tmp": str(day)})
        if day % 120 == 20:
            self.fill("project/build", 600, 20000)
        if day % 120 == 40:
            self.empty("project/build")
        if day % 90 == 75:
            self.empty("Downloads")
        if day % 180 == 60:
            (self.top / "Pictures/new").rename(self.top / f"Pictures/album{day}")
            self.fill("Pictures/new", 10, 20000)


def test_a_year_raises_no_alarm(tool):
    use_private_schedulers(tool)
    life = Life(tool.home / "files")
    disk, shelf = tool.work / "usb", tool.work / "shelf"
    repo = tool.sibling("usb/repo")
    copy = tool.sibling("copy", "--like", repo.location)
    write_tree(tool.home, {"excludes": "\n".join(GENERIC_EXCLUDES), "table": "rows\n" * 1000})
    repo.run("schedule", "add", "home", life.top, "--every", "daily", "--keep-daily", 7, "--keep-monthly", 12,
             "--optional-repository", "--copy-to", copy.location, "--exclude-from", tool.home / "excludes",
             "--dump", "db.sql=cat ~/table; date", "--on-failure", "echo alarm", **clock(0))
    alarms = []
    for day in range(365):
        if is_within(day, HOLIDAYS):
            continue
        life.live(day)
        if day % STRIDE:
            continue
        is_away = is_within(day, DISK_LEFT_AT_WORK)
        if is_away:
            disk.rename(shelf)
        for words in (["run", "home", "--if-due"], ["status", "-q"]):
            done = tool.run(*words, status=None, **clock(day))
            if done.returncode or done.out or done.err:
                alarms.append(f"day {day}: {done}")
        if is_away:
            shelf.rename(disk)
    assert not alarms, f"{len(alarms)} false alarms:\n" + "\n".join(alarms[:5])
    (life.top / "Documents/draft.tmp").unlink()
    tool.run("run", "home", **clock(365))
    for each in (repo, copy):
        snapshots = each.json("snapshots", "--source", life.top)
        assert len({snapshot["time"][:7] for snapshot in snapshots}) == 12
        assert len(snapshots) <= 7 + 12 and len(snapshot_ids(each)) == 2 * len(snapshots)
        assert_restores(each, snapshots[-1]["id"], life.top)
