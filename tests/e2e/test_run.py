"""Running jobs, and what `status` then says."""
import os
import shutil
import signal
import subprocess
import time

import pytest

from damage import objects
from harness import assert_same_tree, random_bytes, wait_until, write_tree
from jobs import age_state, config_path, snapshot_ids, status_of, use_private_schedulers, write_job
from terminal import Terminal

DAY = 86400


@pytest.fixture
def repo(repo):
    use_private_schedulers(repo)
    return repo


@pytest.fixture
def source(source):
    return write_tree(source, {"letter": "Dear Ann", "sub/photo": random_bytes(200000)})


def test_runs_silently_with_no_environment_and_no_input(tool, source):
    repo = tool.sibling("repo", password="secret")
    (tool.home / "password").write_bytes("secret\r\n".encode("utf-16"))
    write_job(repo, f"source = {source}", "password-file = ~/password")
    done = subprocess.run(["/bin/sh", "-c", 'exec "$0" run home <&-', tool.binary], capture_output=True,
                          env={"HOME": str(tool.home)}, start_new_session=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    repo.run("restore", "latest", "--to", tool.work / "out", env={"DEDUPBAK_PASSWORD": None})
    assert_same_tree(source, tool.work / "out")
    write_job(repo, f"source = {source}")
    tool.run("run", "home", status=6)


def test_tells_a_terminal_what_it_did(repo, source):
    write_job(repo, f"source = {source}")
    assert "Saved snapshot" in Terminal(repo, "run", "home").finish()
    assert Terminal(repo, "run", "home", "--quiet").finish() == ""


def test_forgets_and_prunes_its_own_series_alone(repo, source, tmp_path):
    others = [repo.backup(write_tree(tmp_path / "other", {"x": "x"})) for _ in range(2)]
    write_job(repo, f"source = {source}", "keep-last = 1")
    (source / "big").write_bytes(random_bytes(2 << 20))
    repo.run("run", "home")
    (source / "big").unlink()
    result = repo.json("run", "home")
    assert result["snapshots_forgotten"] == 1 and result["bytes_freed"] > 1 << 20
    assert snapshot_ids(repo) == others + [result["snapshot"]]


def test_a_prune_that_gains_little_is_left(repo, source):
    write_job(repo, f"source = {source}", "keep-last = 1")
    (source / "big").write_bytes(random_bytes(2 << 20))
    first = repo.json("run", "home")["snapshot"]
    repo.run("run", "home")
    assert snapshot_ids(repo, "--forgotten") == [first]


def test_min_age_holds_what_the_policy_would_forget(repo, source):
    write_job(repo, f"source = {source}", "keep-last = 1", "min-age = 2d")
    assert [repo.json("run", "home")["snapshot"] for _ in range(2)] == snapshot_ids(repo)
    for path in repo.path.rglob("*"):
        os.utime(path, (time.time() - 3 * DAY,) * 2)
    result = repo.json("run", "home")
    assert (result["snapshots_forgotten"], result["bytes_freed"]) == (1, 0)


def test_pruning_can_be_left_to_others(repo, source):
    write_job(repo, f"source = {source}", "keep-last = 1", "prune = no")
    first = repo.json("run", "home")["snapshot"]
    write_tree(source, {"sub/photo": random_bytes(200000, seed=1)})
    assert repo.json("run", "home")["bytes_freed"] == 0
    assert snapshot_ids(repo, "--forgotten") == [first]
    write_job(repo, f"source = {source}", "keep-last = 1")
    assert repo.json("run", "home")["bytes_freed"] > 0


def test_a_busy_repository_is_pruned_later_and_a_long_delay_is_reported(repo, source):
    write_job(repo, f"source = {source}", "keep-last = 1")
    repo.run("run", "home")
    with repo.start("cat", "latest", "sub/photo", pipesize=4096) as reader:
        assert os.read(reader.stdout.fileno(), 1)
        write_tree(source, {"sub/photo": random_bytes(200000, seed=1)})
        assert repo.run("run", "home", "--wait", 0).err == ""
        age_state(repo, 8 * DAY)
        assert "no prune was possible" in repo.run("run", "home", "--wait", 0, status=3).err
        reader.communicate()
    repo.run("run", "home")


def test_pattern_and_list_files_work_as_people_save_them(repo):
    write_tree(repo.home / "docs", {"keep": "", "a.tmp": "", "$OUT": "", "cache/x": "", "wanted.tmp": ""})
    write_tree(config_path(repo).parent, {
        "list": "\r\n~/docs \r\n".encode("utf-16"),
        "patterns": "\ufeff*.tmp \r\n\r\n~/docs/cache/\r\n$OUT\r\nnever-there".encode()})
    write_job(repo, "files-from = list", "exclude = !wanted.tmp", "exclude-from = patterns")
    assert "never-there" in repo.run("run", "home", "-v", env={"OUT": "keep"}).err
    repo.run("restore", "latest", "--to", repo.work / "out")
    assert sorted(os.listdir(repo.work / "out")) == ["keep", "wanted.tmp"]


def test_a_command_is_a_source_only_if_it_succeeds(repo):
    write_job(repo, "command = echo $WORD ; echo two", "file-name = dump.sql", "environment = WORD=one",
              "exclude = *.sql")
    repo.run("run", "home")
    assert repo.run("cat", "latest", "dump.sql").out == "one\ntwo\n"
    write_job(repo, "command = echo half; exit 9")
    repo.run("run", "home", status=1)
    assert len(snapshot_ids(repo)) == 1


def test_hooks_run_in_order_at_low_priority_and_learn_the_result(repo, source):
    log = repo.home / "log"
    hooks = ['after = echo "after $DEDUPBAK_RESULT $DEDUPBAK_SNAPSHOT" >>~/log',
             'on-failure = echo "$DEDUPBAK_JOB: $DEDUPBAK_ERROR" >>~/log']
    write_job(repo, f"source = {source}", "before = echo noise; nice >~/log; ionice >>~/log", *hooks)
    snapshot = repo.json("run", "home")["snapshot"]
    niceness, io_priority, after = log.read_text().splitlines()
    assert int(niceness) >= 10 and io_priority in ("best-effort: prio 7", "idle")
    assert after == f"after ok {snapshot}"
    write_job(repo, f"source = {source}", "before = rm ~/log; exit 4", *hooks)
    repo.run("run", "home", status=1)
    assert log.read_text() == "after failed \nhome: the before hook exited with status 4\n"
    assert snapshot_ids(repo) == [snapshot]


def test_never_runs_twice_and_a_killed_run_leaves_no_lock(repo, source):
    write_job(repo, f"source = {source}")
    repo.run("run", "home")
    write_job(repo, f"source = {source}", "before = [ -e ~/began ] || { touch ~/began; exec sleep 300; }")
    with repo.start("run", "home", start_new_session=True) as first:
        try:
            wait_until((repo.home / "began").exists)
            assert "still running" in repo.run("run", "home", status=5).err
            assert repo.json("run", "home", "--if-due")["result"] == "skipped"
            assert status_of(repo)["state"] == "running"
            age_state(repo, 2 * DAY)
            assert "may have hung" in repo.run("run", "home", "--if-due", status=5).err
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    assert status_of(repo, status=3)["state"] == "killed"
    repo.run("run", "home")
    assert len(snapshot_ids(repo)) == 2


def test_catches_up_once_and_is_overdue_meanwhile(repo, source):
    write_job(repo, f"source = {source}", "every = monthly")
    assert status_of(repo)["state"] == "never-run"
    assert [repo.json("run", "home", "--if-due")["result"] for _ in range(2)] == ["ok", "skipped"]
    age_state(repo, 70 * DAY)
    assert status_of(repo, status=3)["state"] == "overdue"
    assert status_of(repo, "--max-age", "71d")["state"] == "ok"
    assert [repo.json("run", "home", "--if-due")["result"] for _ in range(2)] == ["ok", "skipped"]
    assert repo.run("status", "-q").out == ""


def test_each_configuration_file_has_its_own_state_and_lock(repo, source):
    write_job(repo, f"source = {source}", "every = monthly")
    other = {"DEDUPBAK_CONFIG": config_path(repo).rename(repo.home / "other")}
    write_job(repo, f"source = {source}", "every = monthly",
              f"after = DEDUPBAK_CONFIG=~/other '{repo.binary}' run home --if-due")
    repo.run("run", "home", "--if-due")
    assert len(snapshot_ids(repo)) == 2
    respelled = {"DEDUPBAK_CONFIG": "source/../home/other"}
    assert repo.json("run", "home", "--if-due", env=respelled)["result"] == "skipped"
    assert repo.run("schedule", "add", "home", env=other).err == ""
    assert "another configuration file" in repo.run("schedule", "add", "home").err


def test_a_failure_is_shown_until_a_run_succeeds(repo, source):
    write_job(repo, f"source = {source}/missing", "every = daily")
    repo.run("run", "home", "--if-due", status=1)
    shown = repo.run("status", status=3).out
    assert "failed" in shown and "missing" in shown
    write_tree(source / "missing", {"found": "x"})
    repo.run("run", "home", "--if-due")
    status = status_of(repo)
    assert status["state"] == "ok" and status["last_success"] and "missing" in status["last_error"]


def test_a_shrunken_source_is_reported_until_accepted(repo, tmp_path):
    source = write_tree(tmp_path / "mount", {"file": "data"})
    write_job(repo, f"source = {source}", "keep-last = 1", "on-failure = touch ~/told")
    good = repo.json("run", "home")["snapshot"]
    (source / "file").unlink()
    age_state(repo, 100)
    succeeded = status_of(repo)["last_success"]
    for _ in range(2):
        assert "--allow-shrink" in repo.run("run", "home", status=3).err
    assert status_of(repo, status=3)["last_success"] == succeeded
    assert status_of(repo, status=3)["state"] == "attention" and (repo.home / "told").exists()
    assert good in snapshot_ids(repo)
    write_job(repo, f"source = {source}", "keep-last = 1", f"before = '{repo.binary}' status >~/meanwhile")
    repo.run("run", "home", "--allow-shrink")
    assert "running" in (repo.home / "meanwhile").read_text()
    assert good not in snapshot_ids(repo)


@pytest.mark.damages_repository
def test_the_rotating_check_finds_damage_and_stops_forgetting(repo, source, tmp_path):
    repo.backup(write_tree(tmp_path / "other", {"big": random_bytes(1 << 20, seed=5)}))
    container = objects(repo, "data")[0]
    container.chmod(0o600)
    with container.open("r+b") as file:
        file.seek(5000)
        file.write(bytes(500000))
    write_job(repo, f"source = {source}", "keep-last = 1", "check-slices = 3")
    assert 4 in [repo.run("run", "home", status=(0, 4)).returncode for _ in range(3)]
    count = len(snapshot_ids(repo))
    repo.run("run", "home", status=4)
    assert len(snapshot_ids(repo)) == count + 1


def test_mistakes_are_named(repo, source):
    write_job(repo, f"source = {source}", "keep-dayly = 7")
    assert f"{config_path(repo)}: line 4: unknown key 'keep-dayly'" in repo.run("run", "home", status=2).err
    write_job(repo, f"source = {source}")
    assert "it has home" in repo.run("run", "hom", status=2).err
    repo.run("run", "home", "--repo", repo.work / "elsewhere", status=2)


def test_a_run_that_cannot_start_gives_the_hook_its_environment(repo, source):
    write_job(repo, f"source = {source}", "environment = WHOM=root", 'on-failure = echo "mail to $WHOM"')
    assert "mail to root" in repo.run("run", "home", env={"XDG_STATE_HOME": source / "letter"}, status=1).err


@pytest.mark.parametrize("ours, theirs", [
    (["source = {}"], ["source = {}/", "tag = monthly"]),
    (["source = {}", "source = {}/../bin"], ["source = {}/../bin", "source = {}"]),
    (["source = {}"], ["source = {}/sub", "as = {}"]),
    (["command = echo one", "file-name = dump"], ["command = echo two", "file-name = dump"]),
])
def test_a_policy_spares_the_snapshots_of_another_job_in_its_series(repo, source, ours, theirs):
    def write_both(*more):
        lines = [*ours, "keep-last = 1", *more, "[job other]", f"repository = {repo.location}", *theirs]
        write_job(repo, *(line.format(source) for line in lines))

    write_both()
    spared = repo.json("run", "other")["snapshot"]
    assert "a tag of its own" in repo.run("run", "home", status=3).err
    for job in ("home", "other"):
        assert "a tag of its own" in repo.run("schedule", "add", job, "--every", "daily", status=2).err
    write_both("tag = home")
    assert [repo.json("run", "home")["snapshots_forgotten"] for _ in range(2)] == [0, 1]
    assert spared in snapshot_ids(repo)


def test_a_missing_default_repository_points_to_that_of_a_job(repo, source):
    write_job(repo, f"source = {source}")
    assert f"--repo {repo.location}" in repo.run("snapshots", env={"DEDUPBAK_REPO": None}, status=7).err


def test_a_missing_source_is_named_and_the_others_stay_in_their_series(repo, source, tmp_path):
    other = write_tree(tmp_path / "other", {"note": "x"})
    write_job(repo, f"source = {source}", f"source = {other}", "keep-last = 1")
    whole = repo.json("run", "home")["snapshot"]
    shutil.rmtree(other)
    for day in ("Monday", "Tuesday"):
        write_tree(source, {"letter": day})
        assert str(other) in repo.run("run", "home", status=3).err
    assert repo.run("cat", "latest", source / "letter", status=(0, 3)).out == "Tuesday"
    assert whole in snapshot_ids(repo) and status_of(repo, status=3)["state"] == "attention"
    assert len({str(snapshot["sources"]) for snapshot in repo.json("snapshots")}) == 1


def test_a_job_can_do_without_deltas(repo, source):
    added = []
    for number, switch in enumerate(["no", "no", "yes"]):
        write_job(repo, f"source = {source}", f"no-delta = {switch}")
        photo = bytearray(random_bytes(200000))
        photo[5000::10000] = bytes([number]) * 20
        write_tree(source, {"sub/photo": bytes(photo)})
        added.append(repo.json("run", "home")["bytes_added"])
    assert added[1] * 3 < added[2]


def test_the_keys_that_choose_files_take_effect(repo, source):
    write_tree(source, {"build/.nobackup": "", "build/out": "x"})
    write_job(repo, f"source = {source}", "exclude-larger-than = 100K", "exclude-if-present = .nobackup",
              "skip-if-unchanged = yes", "every = daily")
    first = repo.json("run", "home")["snapshot"]
    listing = repo.run("ls", "-R", "latest").out
    assert "letter" in listing and "photo" not in listing and "build/out" not in listing
    age_state(repo, 3 * DAY)
    assert repo.json("run", "home")["snapshot"] == first and snapshot_ids(repo) == [first]
    assert status_of(repo)["state"] == "ok"


@pytest.mark.parametrize("dumps", [[], ["dump = a.sql=echo a", "dump = b.sql = echo b"]])
def test_a_wider_group_thins_old_series_but_no_dump_displaces_another(repo, source, dumps):
    policy = ["keep-last = 1", "group-by = host", *dumps]
    write_job(repo, f"source = {source}/sub", *policy)
    repo.run("run", "home")
    write_job(repo, f"source = {source}", *policy)
    assert repo.json("run", "home")["snapshots"] == snapshot_ids(repo)
    write_job(repo, f"source = {source}", *policy, "[job other]", f"repository = {repo.location}",
              "source = /etc")
    assert "a tag of its own" in repo.run("run", "home", status=3).err


def test_dumps_are_saved_beside_the_files_and_one_that_fails_stops_no_other(repo, source):
    lines = [f"source = {source}", "dump = a.sql=cat ~/a", "dump = b.sql=echo b # c", "keep-last = 1"]
    write_job(repo, *lines)
    write_tree(repo.home, {"a": "first"})
    repo.run("run", "home", "--rehearse")
    old_a, _, _ = repo.json("run", "home")["snapshots"]
    (repo.home / "a").unlink()
    assert "dump a.sql" in repo.run("run", "home", "--rehearse", status=1).err
    result = repo.json("run", "home", status=1)
    assert "dump a.sql" in result["error"]["message"]
    assert snapshot_ids(repo) == [old_a, *result["snapshots"]]
    assert repo.run("cat", old_a, "a.sql").out == "first"
    assert repo.run("cat", result["snapshots"][0], "b.sql").out == "b\n"
    assert repo.run("cat", "latest", "letter").out == "Dear Ann"


def test_all_jobs_run_each_in_its_own_environment(repo, source):
    write_job(repo, "command = echo $WORD $TZ", "environment = WORD=one", "time-zone = Asia/Tokyo",
              "[job broken]", f"repository = {repo.work}/nowhere", "command = echo x",
              "[job last]", "command = echo $WORD $TZ")
    first, broken, last = repo.json("run", "--all", status=7)
    assert repo.run("cat", first["snapshot"], "home").out == "one Asia/Tokyo\n"
    assert repo.run("cat", last["snapshot"], "last").out == "UTC\n"
    assert (broken["result"], broken["error"]["kind"]) == ("failed", "no_repository")
    assert "job broken" in repo.run("run", "--all", status=7).err
    repo.run("run", status=2)
    repo.run("run", "home", "--all", status=2)


def test_an_optional_repository_is_waited_for_until_max_age(repo, source):
    write_job(repo, f"source = {source}", "optional-repository = yes", "every = daily", "max-age = 10d",
              "on-failure = echo told", "after = echo $DEDUPBAK_RESULT >~/result")
    repo.run("run", "home")
    unplugged = repo.path.rename(repo.work / "unplugged")
    age_state(repo, 9 * DAY)
    assert repo.run("run", "home", "--if-due").err == "" and not repo.path.exists()
    assert (repo.home / "result").read_text() == "skipped\n" and status_of(repo)["state"] == "waiting"
    age_state(repo, 2 * DAY)
    assert status_of(repo, status=3)["state"] == "overdue"
    assert "told" in repo.run("run", "home", "--if-due", status=7).err
    assert repo.run("run", "home", "--if-due").err == "" and status_of(repo, status=3)["state"] == "failed"
    age_state(repo, DAY + 1)
    assert "away for too long" in repo.run("run", "home", "--if-due", status=7).err
    unplugged.rename(repo.path)
    assert repo.json("run", "home", "--if-due")["result"] == "ok" and status_of(repo)["state"] == "ok"


def test_a_run_that_a_shutdown_cuts_short_is_made_up_for(repo, source):
    lines = [f"source = {source}", "every = monthly", "dump = a=echo a"]
    write_job(repo, *lines, "dump = b=kill $PPID; sleep 0.1; echo b")
    assert repo.json("run", "home", "--if-due", status=1)["snapshot"]
    write_job(repo, *lines)
    assert repo.json("run", "home", "--if-due")["result"] == "ok"


def test_a_wrong_password_is_no_absence(tool, source):
    repo = tool.sibling("repo", password="secret")
    write_job(repo, f"source = {source}", "optional-repository = yes", "password-command = echo other")
    tool.run("run", "home", status=6)


@pytest.mark.damages_repository
def test_a_vanished_snapshot_stops_the_policy_until_it_is_accepted(repo, source):
    write_job(repo, f"source = {source}", "keep-last = 2")
    vanished, kept = (repo.json("run", "home")["snapshot"] for _ in range(2))
    for path in list(repo.path.rglob(f"{vanished}*")):
        path.unlink()
    for _ in range(2):
        assert "check --accept-loss" in repo.run("run", "home", status=4).err
    assert kept in snapshot_ids(repo)
    repo.run("check", "--accept-loss")
    assert repo.json("run", "home")["snapshots_forgotten"] == 2
