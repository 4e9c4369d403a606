"""Forgetting by name and by policy."""
import shutil

import pytest

from harness import assert_same_tree, random_bytes, write_tree
from jobs import snapshot_ids


@pytest.fixture
def source(source):
    return write_tree(source, {f"file{i}": f"content {i}" for i in range(20)})


def back_up_at(repo, source, *times):
    return [repo.backup(source, "--time", time) for time in times]


def reasons(repo, *policy):
    return {each["id"]: each["reasons"] for each in repo.json("forget", *policy)["snapshots"] if each["keep"]}


def test_names_are_resolved_before_any_is_forgotten(repo, source):
    ids = [repo.backup(source) for _ in range(4)]
    repo.run("forget", "latest", "ffffffffff", status=1)
    assert snapshot_ids(repo) == ids
    repo.run("forget", "latest", "latest~1", ids[3][:8])
    assert snapshot_ids(repo) == ids[:2]


def test_undo_works_until_prune(repo, source):
    first, second, third = [repo.backup(source) for _ in range(3)]
    repo.run("forget", "--keep-last", 1)
    assert snapshot_ids(repo, "--forgotten") == [first, second]
    assert first[:8] in repo.run("snapshots", "--forgotten").out
    assert repo.json("forget", "--undo", first)["recalled"] == [first]
    repo.run("restore", first, "--to", repo.work / "out")
    assert_same_tree(source, repo.work / "out")
    repo.run("prune")
    assert "since the last prune" in repo.run("forget", "--undo", second, status=1).err
    assert snapshot_ids(repo) == [first, third]


def test_prune_frees_the_space_and_a_dry_run_only_tells(repo, source):
    def stored():
        return {path: path.stat().st_size for path in repo.path.rglob("*") if path.is_file()}

    (source / "big").write_bytes(random_bytes(2 << 20))
    old = repo.backup(source)
    (source / "big").unlink()
    repo.backup(source)
    before = stored()
    planned = repo.json("forget", "--keep-last", 1, "--prune", "--dry-run")
    assert planned["forgotten"] == [old] and planned["prune"]["bytes_freed"] > 1 << 20
    assert "Would forget 1 snapshot and keep 1" in repo.run("forget", "--keep-last", 1, "-n").out
    assert stored() == before
    repo.run("forget", "--keep-last", 1, "--prune")
    assert sum(stored().values()) < sum(before.values()) - (1 << 20)


def test_each_series_is_judged_by_itself(repo, tmp_path):
    sources = [write_tree(tmp_path / name, {"file": name}) for name in "abc"]
    newest = [back_up_at(repo, each, "2020-01-01", "2020-01-02")[1] for each in sources]
    newest.append(repo.backup(sources[0], "--time", "2019-01-01", "--host", "other"))
    assert len(repo.json("forget", "--keep-daily", 1, "--source", sources[1])["forgotten"]) == 1
    repo.run("forget", "--keep-daily", 1)
    assert sorted(snapshot_ids(repo)) == sorted(newest)


def test_a_doubtful_request_is_refused(repo, source):
    ids = [repo.backup(source, "--tag", "real") for _ in range(2)]
    for words in ("", "--prune", "--keep-last 0 --keep-daily 0", "--keep-tag typo", "--keep-within 6m",
                  "--keep-within 30", "--keep-last=-1", "latest --keep-last 1", "--undo",
                  "--keep-last 1 --time-zone Europe/Nowhere", "--undo latest --prune"):
        repo.run("forget", *words.split(), status=2)
    assert snapshot_ids(repo) == ids


def test_a_gap_and_a_future_snapshot_displace_nothing(repo, source):
    _, before_gap, after_gap, future = back_up_at(
        repo, source, "2020-01-01", "2020-01-02", "2020-03-02", "2999-01-01")
    assert reasons(repo, "--keep-daily", 2, "--keep-within", "1d") == {
        before_gap: ["daily"], after_gap: ["daily", "within"], future: ["future"]}


def test_every_rule_gives_its_reason(repo, source):
    tagged = repo.backup(source, "--time", "2018-01-01", "--tag", "gold")
    _, year, month, _, sunday, monday = back_up_at(
        repo, source, "2019-06-01", "2019-07-01", "2020-12-31", "2021-01-02", "2021-01-03", "2021-01-04")
    policy = ["--keep-last", 1, "--keep-weekly", 2, "--keep-monthly", 2, "--keep-yearly", 3,
              "--keep-tag", "gold"]
    assert "monthly, yearly" in repo.run("forget", "-n", *policy).out
    assert reasons(repo, *policy) == {
        tagged: ["tag"], year: ["yearly"], month: ["monthly", "yearly"], sunday: ["weekly"],
        monday: ["last", "weekly", "monthly", "yearly"]}
    assert reasons(repo, "--keep-tag", "gold") == {tagged: ["tag"], monday: ["newest"]}


def test_periods_follow_the_stated_zone_across_clock_changes(repo, source):
    # In Berlin: 23:30 on the 26th, then 00:30, 02:30, 02:30 again and 23:30 on the 27th, a day of 25 hours.
    ids = back_up_at(repo, source, "2024-10-26T21:30Z", "2024-10-26T22:30Z", "2024-10-27T00:30Z",
                     "2024-10-27T01:30Z", "2024-10-27T22:30Z")
    berlin = ["-n", "--time-zone", "Europe/Berlin"]
    assert list(reasons(repo, *berlin, "--keep-hourly", "all")) == ids
    assert list(reasons(repo, *berlin, "--keep-daily", "all")) == [ids[0], ids[4]]
    assert list(reasons(repo, "-n", "--keep-daily", "all")) == [ids[1], ids[4]]
    assert "time zone Europe/Berlin" in repo.run("forget", *berlin, "--keep-daily", 1).out


def test_the_newest_complete_snapshot_stays(user_repo):
    source = write_tree(user_repo.work / "source", {"a": "a", "b": "b"})
    user_repo.own(source)
    complete = [user_repo.backup(source) for _ in range(2)]
    (source / "b").chmod(0)
    incomplete = [user_repo.backup(source, status=3) for _ in range(2)]
    assert reasons(user_repo, "--keep-last", 1) == {complete[1]: ["newest-complete"], incomplete[1]: ["last"]}


def test_an_empty_mount_point_rotates_nothing_out(repo, source):
    good = [repo.backup(source) for _ in range(2)]
    shutil.rmtree(source)
    source.mkdir()
    empty = [repo.backup(source, status=3) for _ in range(3)]
    kept = reasons(repo, "--keep-last", 2)
    assert list(kept) == good + empty[1:] and "before-shrinking" in kept[good[1]]
    accepted = repo.backup(source, "--allow-shrink")
    assert list(reasons(repo, "--keep-last", 1)) == [accepted]


def test_a_damaged_record_can_be_forgotten(repo, source):
    damaged, sound = [repo.backup(source) for _ in range(2)]
    for record in repo.path.rglob(f"{damaged}*"):
        record.chmod(0o600)
        record.write_bytes(b"rubbish")
    repo.run("forget", "--keep-last", 1, status=4)
    repo.run("forget", damaged[:8], "--prune")
    assert snapshot_ids(repo) == [sound]
