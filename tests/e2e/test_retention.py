"""What a policy keeps through wrong clocks and among several machines, and how it groups."""
import datetime
import os
import shutil
import time
from pathlib import Path

import pytest

from harness import needs_root, write_tree
from jobs import snapshot_ids

needs_faketime = pytest.mark.skipif(not shutil.which("faketime"), reason="needs faketime")
needs_machine_id = pytest.mark.skipif(not Path("/etc/machine-id").exists(), reason="needs /etc/machine-id")


@pytest.fixture
def source(source):
    return write_tree(source, {"file": "content"})


def days_ago(days):
    return (datetime.datetime.now(datetime.timezone.utc) - datetime.timedelta(days)).isoformat()


def clock(offset):
    return {"prefix": ("faketime", "-f", offset), "env": {"ASAN_OPTIONS": "verify_asan_link_order=0"}}


def machine(repo, number):
    """Options that run a command under a machine ID of its own."""
    file = repo.work / f"machine-id-{number}"
    file.write_text(f"{number:032x}\n")
    return {"prefix": ("unshare", "-m", "sh", "-c", 'mount --bind "$0" /etc/machine-id && exec "$@"', file)}


def kept(repo, *policy, **options):
    verdicts = repo.json("forget", "-n", *policy, **options)["snapshots"]
    return {each["id"]: each["reasons"] for each in verdicts if each["keep"]}


@needs_faketime
@pytest.mark.parametrize("policy", ["--keep-within 3y", "--keep-yearly 3", "--keep-monthly 3", "--keep-weekly 3"])
def test_a_clock_that_leaps_ahead_costs_no_history(repo, source, policy):
    history = [repo.backup(source, "--time", days_ago(days)) for days in (800, 400, 1)]
    leap = repo.backup(source, **clock("+10y"))
    repo.run("forget", *policy.split(), **clock("+10y"))
    assert snapshot_ids(repo) == history + [leap]


def test_after_a_true_pause_the_history_thins_again(repo, source):
    old = repo.backup(source, "--time", days_ago(900))
    repo.backup(source, "--time", days_ago(6))
    assert kept(repo, "--keep-within", "30d")[old] == ["clock"]
    repo.backup(source, "--time", days_ago(8))
    assert old not in kept(repo, "--keep-within", "30d")


@needs_faketime
def test_a_snapshot_from_a_slow_clock_stays_and_displaces_nothing(repo, source):
    _, old, _, yesterday = [repo.backup(source, "--time", days_ago(days)) for days in (3000, 800, 40, 1)]
    behind = repo.backup(source, **clock("-2y"))
    assert repo.json("forget", "--keep-last", 3, **clock("-2y"))["forgotten"] == []
    assert kept(repo, "--keep-within", "30d") == {behind: ["clock"], yesterday: ["within"]}
    assert old in kept(repo, "--keep-monthly", 3)
    assert behind[:8] in repo.run("ls", "latest").err
    newer = [repo.backup(source) for _ in range(2)]
    assert list(kept(repo, "--keep-last", 2)) == newer


@needs_faketime
def test_a_slow_clock_is_not_misled_by_an_earlier_fast_one(repo, source):
    repo.backup(source, **clock("+400d"))
    last = repo.backup(source)
    behind = repo.backup(source, **clock("-3000d"))
    assert {last, behind} < set(kept(repo, "--keep-within", "30d", **clock("+8d")))


@needs_faketime
def test_when_a_future_date_comes_due_nothing_collapses(repo, source):
    repo.backup(source, **clock("+20d"))
    made = [repo.backup(source, **clock(f"+{day}d")) for day in (1, 2, 3)]
    assert set(made) < set(kept(repo, "--keep-daily", 4, **clock("+21d")))


@needs_root
@needs_machine_id
class TestMachinesOfOneName:
    def test_neither_evicts_the_other(self, repo, source):
        for _ in range(3):
            ids = [repo.backup(source, **machine(repo, number)) for number in (1, 2)]
            repo.run("forget", "--keep-last", 1)
            assert snapshot_ids(repo) == ids
        assert ids[0][:8] in repo.run("ls", "latest", **machine(repo, 1)).err
        assert repo.run("ls", "latest", **machine(repo, 2)).err == ""

    def test_one_that_is_away_for_months_keeps_its_history(self, repo, source):
        ids = {1: [], 2: []}
        for number, days in ((2, 90), (1, 89), (1, 88), (2, 87), (2, 86), (2, 2), (2, 1)):
            ids[number].append(repo.backup(source, "--time", days_ago(days), **machine(repo, number)))
            repo.run("forget", "--keep-last", 2)
        assert snapshot_ids(repo) == ids[1] + ids[2][-2:]

    def test_a_row_of_containers_is_one_series(self, repo, source):
        ids = [repo.backup(source, **machine(repo, number)) for number in range(1, 7)]
        assert list(kept(repo, "--keep-last", 3)) == ids[3:]

    def test_a_fleet_with_data_of_its_own_is_no_row_of_containers(self, repo, source):
        ids = []
        for number in range(1, 5):
            source.rename(repo.work / f"disk-{number}")
            ids.append(repo.backup(write_tree(source, {"file": "content"}), **machine(repo, number)))
        assert list(kept(repo, "--keep-last", 1)) == ids

    def test_a_new_installation_takes_over_all_but_the_last_snapshot(self, repo, source):
        def back_up(number, *days):
            return [repo.backup(source, "--time", days_ago(each), **machine(repo, number)) for each in days]

        old, new = back_up(1, 52, 51, 50), back_up(2, 49, 48)
        assert list(kept(repo, "--keep-last", 2)) == old[1:] + new
        newer = back_up(2, 2, 1)
        assert kept(repo, "--keep-last", 2) == {old[2]: ["machine"], newer[0]: ["last"], newer[1]: ["last"]}

    def test_a_named_host_joins_them(self, repo, source):
        ids = [repo.backup(source, "--host", "db", **machine(repo, number)) for number in (1, 2, 1)]
        assert list(kept(repo, "--keep-last", 1)) == ids[2:]


def test_grouping_says_what_is_counted_together(repo, tmp_path):
    one, two = [write_tree(tmp_path / name, {"file": name}) for name in ("one", "two")]
    ids = [repo.backup(one, "--host", "a", "--tag", "x", "--tag", "y"),
           repo.backup(one, two, "--host", "a", "--tag", "y", "--tag", "x"),
           repo.backup(one, "--host", "b")]
    for grouping, expected in {"host,sources": ids, "host": ids[1:], "paths": ids[1:], "tags": ids[1:],
                               "none": ids[2:], "Hosts, tag": ids[1:], "source,tags": ids}.items():
        assert set(kept(repo, "--keep-last", 1, "--group-by", grouping)) == set(expected), grouping
    assert "a: all sources" in repo.run("forget", "-n", "--keep-last", 1, "--group-by", "host").out
    for grouping in ("", "user", "none,host"):
        repo.run("forget", "--keep-last", 1, "--group-by", grouping, status=2)


def test_the_oldest_can_be_kept_besides_a_rule(repo, source):
    first, _, last = [repo.backup(source) for _ in range(3)]
    assert kept(repo, "--keep-last", 1, "--keep-oldest") == {first: ["oldest"], last: ["last"]}
    repo.run("forget", "--keep-oldest", status=2)
    repo.run("forget", "--keep-oldest", "latest", status=2)


def back_up_long_ago(repo, source, days):
    snapshot = repo.backup(source, "--time", days_ago(days))
    for record in repo.path.rglob(f"{snapshot}*"):
        os.utime(record, (time.time() - days * 86400,) * 2)
    return snapshot


def test_what_was_stored_lately_displaces_nothing(repo, source):
    real = [back_up_long_ago(repo, source, days) for days in (22, 21, 20, 6, 5, 4, 3)]
    policy = ("--keep-daily", 2, "--min-age", "7d")
    assert kept(repo, *policy) == {each: ["daily" if each in real[:3] else "min-age"] for each in real[1:]}
    made_up = [repo.backup(source, "--time", days_ago(days)) for days in (12, 11, 10)]
    assert "3 snapshots were stored lately" in repo.run("forget", *policy, status=3).err
    assert set(snapshot_ids(repo)) == set(real[1:] + made_up)
    repo.run("forget", *made_up)
    repo.run("forget", *policy)
    for words in ("--min-age 7d", "--min-age 7d latest", "--keep-last 1 --min-age 6m"):
        repo.run("forget", *words.split(), status=2)


@pytest.mark.skipif(not Path("/usr/bin/time").exists(), reason="needs GNU time")
def test_repeated_lists_of_sources_take_no_more_memory(repo, source):
    def peak_kib():
        return int(repo.run("snapshots", "--last", 0, "--threads", 1, prefix=("/usr/bin/time", "-f", "%M"),
                            env={"ASAN_OPTIONS": "quarantine_size_mb=0"}).err)

    names = [f"{number:0250}" for number in range(1000)]
    write_tree(source, dict.fromkeys(names, ""))
    peaks = []
    for rounds in (range(2), range(2, 22)):
        for left_out in rounds:
            repo.backup("--files-from", "-", input="\n".join(names[left_out:]), cwd=source)
        peaks.append(peak_kib())
    assert peaks[1] - peaks[0] < 2500
