"""Handing jobs to cron and systemd. tests/cron tries the real daemon."""
import os
import shutil
import subprocess

import pytest

from harness import needs_root, write_tree
from jobs import config_path, snapshot_ids, use_private_schedulers, write_job
from test_reference import BASH_DRIVER, FISH_DRIVER, ZSH_DRIVER, ask_shell

FOREIGN = (b"MAILTO=me\n\n# caf\xe9 \n5 4 * * * echo 100\\%  # dedupbak job homework is due\n"
           b"#1 * * * * x # dedupbak job home\n")
AWKWARD = "it's \"100%\" $HOME \\% \\\\ #é"


@pytest.fixture
def crontab(tool):
    return use_private_schedulers(tool)


@pytest.fixture
def source(source):
    return write_tree(source, {"letter": "Dear Ann"})


def add(repo, *words, **options):
    return repo.run("schedule", "add", "home", *words, **options)


def test_one_command_sets_up_everything(tool, crontab, source):
    shown = add(tool, source.name, "--every", "daily", "--keep-daily", 7, "--keep-monthly", 12).out
    assert "7 daily, 12 monthly" in shown
    assert config_path(tool).stat().st_mode & 0o777 == 0o600
    *times, command = crontab.read_text().split(" ", 5)
    assert times[1:] == ["*"] * 4
    subprocess.run(["/bin/sh", "-c", command], env={}, cwd="/", check=True)
    assert tool.run("cat", "latest", "letter").out == "Dear Ann"
    [job] = tool.json("schedule", "list")
    assert (job["job"], job["scheduler"], job["sources"]) == ("home", "cron", [str(source)])
    assert job["next_run"] > tool.json("status")[0]["last_success"]
    assert "daily" in tool.run("schedule", "list").out


def test_other_lines_stay_as_they_were(crontab, repo, source):
    crontab.write_bytes(FOREIGN)
    add(repo, source, "--every", "daily")
    crontab.write_bytes(crontab.read_bytes() + b"@reboot last\n")
    add(repo, "--cron", "30 2 * * 1-5")
    before, ours = crontab.read_bytes().split(b"30 2 * * 1-5 ")
    assert before == FOREIGN and ours.endswith(b" run home # dedupbak job home\n@reboot last\n")
    repo.run("schedule", "remove", "home")
    assert crontab.read_bytes() == FOREIGN + b"@reboot last\n"
    assert repo.json("schedule", "list") == []
    repo.run("schedule", "remove", "home", status=2)
    repo.run("run", "home")


def test_a_job_that_was_written_by_hand_keeps_its_text(crontab, repo, source):
    write_job(repo, "# mine", f"  source = {source}", "every = weekly", "keep-last = 3")
    real = config_path(repo).rename(repo.home / "dotfile")
    config_path(repo).symlink_to(real)
    text = real.read_text()
    add(repo)
    assert real.read_text() == text and "--if-due" in crontab.read_text()
    add(repo, "--keep-last", 5)
    assert real.read_text() == text.replace("keep-last = 3", "keep-last = 5")


def test_a_job_without_a_repository_is_given_the_one_in_use(crontab, tool, repo, source):
    write_tree(config_path(repo).parent, {"config": f"[job home]\nsource = {source}\nevery = daily"})
    add(repo)
    assert tool.json("run", "home")["snapshot"] in snapshot_ids(repo)


def test_awkward_paths_stay_text(crontab, repo, tmp_path):
    source = write_tree(tmp_path / (AWKWARD + " ; \n[job x] "), {"letter": "Dear Ann"})
    add(repo, source, "--every", "hourly")
    repo.run("run", "home")
    assert repo.json("snapshots")[0]["sources"] == [str(source)]


def test_no_secret_is_saved(tool, crontab, source):
    repo = tool.sibling("repo", password="open sesame")
    assert "--password-file" in add(repo, source, "--every", "daily", status=6).err
    add(repo, source, "--every", "daily", "--password-command", "echo $ONLY_HERE",
        env={"ONLY_HERE": "open sesame"}, status=6)
    assert not crontab.exists() and list(config_path(repo).parent.iterdir()) == []
    write_tree(tool.home, {"password": "open sesame"})
    add(repo, source, "--every", "daily", env={"DEDUPBAK_PASSWORD_FILE": "home/password"})
    assert "sesame" not in crontab.read_text() + config_path(repo).read_text()
    tool.run("run", "home", cwd="/")


@pytest.mark.parametrize("words, status", [
    (["source"], 2), (["--every", "daily"], 2), (["source", "--every", "often"], 2),
    (["source", "--cron", "* * * * * touch x"], 2), (["source", "--every", "daily", "--cron", "@daily"], 2),
    (["source", "--every", "daily", "--keep-last", 0], 2), (["missing", "--every", "daily"], 1),
    (["source", "--every", "daily", "--repo", "unplugged"], 7),
    (["--command", "false", "--every", "daily"], 1),
    (["source", "--every", "daily", "--before", "no-such-program"], 1),
])
def test_a_job_that_cannot_run_changes_nothing(crontab, repo, source, words, status):
    add(repo, *words, status=status)
    assert not crontab.exists() and not config_path(repo).exists() and snapshot_ids(repo) == []


def test_a_path_in_place_of_the_name_is_explained(crontab, tool, source):
    assert "name comes first" in tool.run("schedule", "add", source, "--every", "daily", status=2).err


@pytest.mark.parametrize("operation", ["-l", "-"])
def test_a_crontab_that_is_refused_is_not_replaced(crontab, repo, source, operation):
    crontab.write_bytes(FOREIGN)
    write_tree(repo.home, {f"crontab.denied{operation}": ""})
    assert "not allowed" in add(repo, source, "--every", "daily", status=1).err
    assert crontab.read_bytes() == FOREIGN and repo.json("status") == []


def test_a_line_for_a_deleted_job_is_reported(crontab, repo, source):
    add(repo, source, "--every", "daily")
    config_path(repo).unlink()
    assert "schedule remove home" in repo.run("status", status=3).err
    repo.run("schedule", "remove", "home")
    assert crontab.read_text() == ""


def test_a_job_belongs_to_one_scheduler(crontab, repo, source):
    units = repo.home / ".config/systemd/user"
    add(repo, source, "--every", "daily")
    assert add(repo, "--systemd").err == ""
    assert crontab.read_text() == "" and repo.json("status")[0]["scheduler"] == "systemd"
    assert "--user restart dedupbak-home.timer" in (repo.home / "systemctl.log").read_text()
    write_tree(repo.home, {"systemctl.denied": ""})
    assert "systemctl --user start" in add(repo, "--systemd").err
    add(repo, "--keep-last", 5)
    assert crontab.read_text() == "" and repo.json("status")[0]["scheduler"] == "systemd"
    (repo.home / "systemctl.denied").unlink()
    repo.run("schedule", "remove", "home")
    add(repo, "--every", "daily")
    assert list(units.rglob("dedupbak*")) == [] and repo.json("status")[0]["scheduler"] == "cron"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
@pytest.mark.parametrize("folder, when, calendar", [
    ("50% plain", "--every=daily", ["*-*-* *:"]),
    (AWKWARD, "--cron=*/30 2 1 jan,jul 0,6", ["Sun,Sat *-01,07-* 02:00,30:00", "*-01,07-01 02:00,30:00"]),
])
def test_systemd_accepts_the_units(crontab, repo, source, folder, when, calendar):
    place = write_tree(repo.work / folder, {})
    repo.binary = shutil.copy(repo.binary, place)
    add(repo, source, when, "--systemd", env={"XDG_STATE_HOME": place / "state"})
    units = sorted((repo.home / ".config/systemd/user").glob("dedupbak-home.*"))
    done = subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", *units], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert all(f"OnCalendar={line}" in units[1].read_text() for line in calendar)


def test_status_tells_of_a_job_that_is_not_started_as_configured(crontab, repo, source):
    add(repo, source, "--cron", "0 3 * * *")
    repo.run("status")
    config_path(repo).write_text(config_path(repo).read_text().replace("0 3 * * *", "0 5 * * 0"))
    assert "other times" in repo.run("status", "-q", status=3).err
    add(repo)
    repo.run("status")
    config_path(repo).write_text(config_path(repo).read_text().replace("cron = 0 5 * * 0", "every = daily"))
    assert "other times" in repo.run("status", "-q", status=3).err
    crontab.write_text(crontab.read_text().replace("0 5 * * 0", "*/20 * * * *"))
    repo.run("status")
    crontab.write_text("#" + crontab.read_text())
    assert "no longer started" in repo.run("status", "-q", status=3).err
    repo.run("schedule", "remove", "home")
    repo.run("status")


def test_status_knows_the_times_of_a_timer(crontab, repo, source):
    add(repo, source, "--cron", "0 3 * * *", "--systemd")
    assert repo.json("status")[0]["next_run"].endswith("T03:00:00Z")
    config_path(repo).write_text(config_path(repo).read_text().replace("0 3 * * *", "0 5 * * 0"))
    assert "other times in its timer" in repo.run("status", "-q", status=3).err
    add(repo)
    repo.run("status")


@pytest.mark.parametrize("scheduler", [[], ["--systemd"]])
def test_a_program_that_has_moved_is_noticed(crontab, repo, source, scheduler):
    usual = repo.binary
    repo.binary = shutil.copy(usual, write_tree(repo.work / AWKWARD, {}))
    add(repo, source, "--every", "daily", *scheduler)
    repo.run("status")
    moved, repo.binary = repo.binary, usual
    os.unlink(moved)
    assert f"{moved}, which has moved" in repo.run("status", "-q", status=3).err
    assert "has moved" in repo.run("schedule", "add", "other", "--command", "echo x", "--every", "1d").err
    add(repo)
    repo.run("status")


@needs_root
def test_a_missing_daemon_is_noticed(crontab, repo, source):
    alone = ["unshare", "--pid", "--fork", "--mount-proc"]
    if subprocess.run([*alone, "true"]).returncode != 0:
        pytest.skip("needs namespaces")
    assert "no cron daemon" in add(repo, source, "--every", "daily", prefix=alone).err
    assert "no cron daemon" in repo.run("status", "-q", prefix=alone).err
    assert repo.run("status", "-q").err == ""


def test_what_release_1_installed_goes_on_working(crontab, tool, source, as_release_1):
    repo = tool.sibling("repo", "--format", 1)
    old = as_release_1(repo)
    old.run("schedule", "add", "home", source, "--every", "daily", "--keep-last", 3)
    old.run("schedule", "add", "db", "--command", "echo x", "--cron", "*/30 2 1 jan,jul 0,6", "--systemd")
    old.run("run", "home")
    line = crontab.read_text()
    assert repo.run("status").err == "" and repo.json("run", "home", "--if-due")["result"] == "skipped"
    add(repo)
    assert crontab.read_text() == line.replace(str(old.binary), str(repo.binary))


def test_a_job_that_waits_for_its_disk_is_offered_a_start_every_hour(crontab, repo, source):
    add(repo, source, "--cron", "30 2 * * *", "--optional-repository")
    assert crontab.read_text().startswith("30 * * * * ") and "--if-due" in crontab.read_text()
    repo.run("run", "home")
    assert repo.json("status")[0]["next_run"].endswith("T02:30:00Z")


def test_what_a_change_drops_is_told(crontab, repo, source):
    photos = write_tree(repo.home / "photos", {"cat": "x"})
    write_job(repo, "source = ~/photos", "exclude = *.tmp", "every = daily", "keep-last = 3")
    assert add(repo, photos, source, "--keep-last", 4).err == ""
    told = add(repo, source, "--exclude", "*.iso", "--threads", 1).err
    assert f"source = {photos}" in told and "exclude = *.tmp" in told and "--threads" in told


def test_the_address_of_another_program_is_not_recorded_as_a_directory(crontab, repo, source):
    assert "s3://" in add(repo, source, "--every", "daily", "--copy-to", "b2:bucket", status=2).err


def test_a_policy_of_only_a_tag_is_warned_of_and_fails_no_run(crontab, repo, source):
    assert "only rule" in add(repo, source, "--every", "daily", "--keep-tag", "gold").err
    assert "gold" in repo.run("run", "home", status=3).err


@pytest.mark.parametrize("times, cause", [
    ("0 24 * * *", "'24' is no hour"), ("0 2 * * funday", "cannot read 'funday'"),
    ("02:30", "not five fields"), ("0 0 2 * * ?", "not five fields"), ("*/90 * * * *", "no step"),
    ("@reboot", "names no time"),
])
def test_a_refused_cron_expression_gets_its_own_cause(crontab, repo, source, times, cause):
    assert cause in add(repo, source, "--cron", times, status=2).err


def test_job_names_complete(crontab, repo, source):
    write_job(repo, f"source = {source}", "[job db]", "command = dump")
    (repo.work / "bin" / "dedupbak").symlink_to(repo.binary)
    lines = ["dedupbak run ", "dedupbak status db h", "dedupbak schedule remove d", "dedupbak schedule add ho"]
    for shell, driver in (("bash", BASH_DRIVER), ("fish", FISH_DRIVER)):
        names = [offers & {"home", "db"} for offers in ask_shell(repo, shell, driver, lines)]
        assert names == [{"home", "db"}, {"home"}, {"db"}, {"home"}]
    assert ask_shell(repo, "zsh", "compadd() { echo ${@:2} }\n" + ZSH_DRIVER, ["jobs"]) == [{"home", "db"}]


@pytest.mark.parametrize("option, value, cause", [
    ("--exclude-if-present", "a/b", "the name of a file"),
    ("--exclude-if-present", "CACHEDIR.TAG:Signature", "use exclude-caches"),
    ("--dump", "n" * 256 + "=echo", "more than 255 bytes"), ("--dump", "a/b=echo", "no slash"),
    ("--cron", ",".join(["1"] * 125) + " * * * *", "more than 255 characters")], ids=lambda text: text[:20])
def test_a_value_that_no_run_could_use_is_refused(repo, crontab, source, option, value, cause):
    times = [] if option == "--cron" else ["--every", "daily"]
    assert cause in add(repo, source, *times, option, value, status=2).err
    assert not crontab.exists() and not config_path(repo).exists()


def test_options_that_the_job_has_no_use_for_are_warned_of(repo, crontab, source):
    options = ["--every", "daily", "--dump", "all=echo", "-e", "*.o", "--as", "/srv", "--min-age", "2d"]
    said = add(repo, *options).err
    assert "--exclude has no effect without a path" in said and "--as has no effect" in said
    assert "--min-age has no effect without a rule" in said
    assert add(repo, source, *options, "--keep-last", "3").err == ""


def test_a_rehearsal_names_the_file_that_the_user_can_edit(repo, crontab, source):
    said = add(repo, source, "--every", "daily", "--optional-copy", "--max-age", "2").err
    assert said.count(f"{config_path(repo)}: line") == 2 and ".draft" not in said
