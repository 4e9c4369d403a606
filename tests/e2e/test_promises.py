"""A script that was written against a release keeps working. Add to release-1/, and never take away.

In a transcript there, a line that begins with "$ " is a shell command. The indented lines below it are what
release 1.0 gave: the exit status, and each field of the JSON with its type, or with its value if scripts
branch on that. Without them, the status was 0. To record new commands, run these tests with
DEDUPBAK_TEST_RECORD=1.
"""
import json
import os
import re
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest

from harness import BINARY, Tool, write_tree
from jobs import use_private_schedulers

DATA = Path(__file__).with_name("release-1")
TRANSCRIPTS = ["commands.txt", "variables.txt", "jobs.txt"]
KEYWORD_FIELDS = {"kind", "type", "status", "action", "change", "result", "scheduler", "state", "reasons"}
# These may happen to be whole.
REAL_FIELDS = ("ratio", "fpr", "seconds", "percent")
TYPES = {str: "text", int: "integer", float: "real", bool: "bool", list: "array", dict: "object"}
JOBS = {"hourly": ["--every", "hourly"], "nightly": ["--cron", "30 2 * * *"],
        "weekly": ["--every", "weekly", "--systemd"]}


def forms(command, above=()):
    """The words of each command with each spelling of its options; "=" marks those with a value."""
    words = (*above, command["name"])
    yield " ".join(words)
    for option in command["options"]:
        value = "=" if option["value"] else ""
        yield " ".join([*words, f"--{option['name']}{value}"])
        if option["letter"]:
            yield " ".join([*words, f"-{option['letter']}{value}"])
    for below in command["commands"]:
        yield from forms(below, words)


def test_released_commands_and_options_remain(tool):
    released = set()
    for line in (DATA / "options.txt").read_text().splitlines():
        command, options = line.split(":")
        released |= {command, *(f"{command} {option}" for option in options.split())}
    assert released and released - set(forms(tool.json("help"))) == set()


def install(tool, binary):
    """As a package does, in the place of the one before."""
    tool.binary = tool.work / "bin" / "dedupbak"
    tool.binary.unlink(missing_ok=True)
    shutil.copy(binary, tool.binary)


def shell(tool, command, **env):
    return subprocess.run(["sh", "-c", command], timeout=300, **tool.launch_options(env))


def facts_of(value, path=""):
    """A field that was null may have any type."""
    yield path
    if isinstance(value, (dict, list)):
        items = value.items() if isinstance(value, dict) else (("", item) for item in value)
        for name, item in items:
            yield from facts_of(item, f"{path}.{name}" if name else f"{path}[]")
    if isinstance(value, (str, int)) and path.rpartition(".")[2].removesuffix("[]") in KEYWORD_FIELDS:
        yield f"{path}={value}".replace(" ", "_")
    elif value is not None:
        yield f"{path}:{'real' if path.endswith(REAL_FIELDS) and type(value) is int else TYPES[type(value)]}"


def replay(tool, binary, name):
    """Gives each command of a transcript, with the facts on record, those of today, and what it said."""
    use_private_schedulers(tool)
    install(tool, binary)
    for command, below in re.findall(r"^\$ (.*)\n((?:  .*\n)*)", (DATA / name).read_text(), re.M):
        done = shell(tool, command, DEDUPBAK_REPO="repo", DATA=DATA)
        facts = set(facts_of(json.loads(done.stdout))) if "--json" in command else set()
        yield command, set(below.split()) or {"exit=0"}, {f"exit={done.returncode}", *facts}, done.stderr


def assert_holds(steps):
    broken = [f"$ {command}\n  lacks {' '.join(sorted(recorded - facts))}\n  {said.decode()}"
              for command, recorded, facts, said in steps if not recorded <= facts]
    assert not broken, "\n".join(broken)


def record(steps, path):
    lines = re.findall(r"^#.*", path.read_text(), re.M)
    for command, _, facts, _ in steps:
        implied = {""} | {re.split(r"[:=]", fact)[0] for fact in facts if re.search("[:=]", fact)}
        words = sorted(facts - implied, key=lambda fact: (not fact.startswith("exit="), fact))
        lines += [f"$ {command}", *textwrap.wrap(" ".join(words) if words != ["exit=0"] else "", 110,
                                                 initial_indent="  ", subsequent_indent="  ",
                                                 break_on_hyphens=False)]
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_scripts_for_release_1_get_what_they_got(request, tool, name):
    if os.environ.get("DEDUPBAK_TEST_RECORD"):
        old = Tool(write_tree(tool.work / "old", {}))
        record(replay(old, request.getfixturevalue("release_1"), name), DATA / name)
    assert_holds(replay(tool, BINARY, name))


def recorded_schedule(tool):
    """The files in the home directory after release 1.0 has scheduled JOBS."""
    parts = re.split(r"^==> (.*)\n", (DATA / "schedule.txt").read_text().replace("@WORK", str(tool.work)), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2]))


def without_minutes(text):
    """That of an hourly start differs between hosts."""
    return re.sub(r"^\d+(?= \* \* \* \*)|(?<=\*:)\d\d", "17", text, flags=re.M)


def assert_jobs_go_on(repo):
    files = {name: (repo.home / name).read_text() for name in recorded_schedule(repo)}
    before = len(repo.json("snapshots"))
    starts = [line.split(" ", 5)[5] for line in files["crontab"].splitlines()]
    starts += re.findall("^ExecStart=(.*)", files[".config/systemd/user/dedupbak-weekly.service"], re.M)
    for command in starts:
        done = shell(repo, command, DEDUPBAK_REPO=None)
        assert (done.returncode, done.stdout, done.stderr) == (0, b"", b""), command
    assert [(job["job"], job["scheduler"]) for job in repo.json("status")] == \
        [("hourly", "cron"), ("nightly", "cron"), ("weekly", "systemd")]
    started = len(repo.json("snapshots")) - before
    for job in JOBS:
        repo.run("schedule", "remove", job)
    assert (repo.home / "crontab").read_text() == "" and not list(repo.home.rglob("dedupbak-weekly.*"))
    return started


@pytest.fixture
def host(tool):
    use_private_schedulers(tool)
    write_tree(tool.work, {f"{job}/file": job for job in JOBS})
    for name in ("CONFIG", "CACHE", "DATA", "STATE"):
        del tool.env[f"XDG_{name}_HOME"]
    return tool


def test_the_crontab_lines_and_units_of_release_1_keep_working(host):
    install(host, BINARY)
    repo = host.sibling("repo")
    units = write_tree(repo.home, {**recorded_schedule(repo), ".config/systemd/user/timers.target.wants": None}) \
        / ".config/systemd/user"
    (units / "timers.target.wants" / "dedupbak-weekly.timer").symlink_to(units / "dedupbak-weekly.timer")
    assert assert_jobs_go_on(repo) == 3


def test_jobs_that_release_1_scheduled_and_ran_go_on_after_an_update(host, release_1):
    install(host, release_1)
    repo = host.sibling("repo")
    for job, times in JOBS.items():
        repo.run("schedule", "add", job, job, *times)
    for name, text in recorded_schedule(repo).items():
        assert without_minutes((repo.home / name).read_text()) == text
    repo.run("run", "weekly")
    install(repo, BINARY)
    assert assert_jobs_go_on(repo) == 2, "the weekly job is not due again"
