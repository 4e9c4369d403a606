"""What the tests of jobs share."""
import atexit
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import write_tree

# These keep the tests away from the user's own crontab and systemd.
CRONTAB = """#!/bin/sh
table="$HOME/crontab"
[ -e "$table.denied$1" ] && { echo "You are not allowed to use this program" >&2; exit 1; }
[ "$1" = - ] && exec cat >"$table"
[ -e "$table" ] && exec cat "$table"
echo "no crontab for you" >&2
exit 1
"""
SYSTEMCTL = """#!/bin/sh
echo "$*" >>"$HOME/systemctl.log"
[ ! -e "$HOME/systemctl.denied" ]
"""


@functools.cache
def stand_in_for_daemon():
    """A process called cron that runs nothing, and ends with this one."""
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "cron"
        program.symlink_to(shutil.which("sh"))
        daemon = subprocess.Popen([program, "-c", "read -r _"], stdin=subprocess.PIPE)
    atexit.register(daemon.communicate)


def use_private_schedulers(tool):
    """Gives the path of the crontab."""
    stand_in_for_daemon()
    programs = write_tree(tool.work / "bin", {"crontab": CRONTAB, "systemctl": SYSTEMCTL})
    for program in programs.iterdir():
        program.chmod(0o755)
    tool.env["PATH"] = f"{programs}:{tool.env['PATH']}"
    return tool.home / "crontab"


def config_path(tool):
    return Path(tool.env["XDG_CONFIG_HOME"]) / "dedupbak" / "config"


def write_job(repo, *lines):
    """Makes "home" the one job."""
    text = "\n".join(["[job home]", f"repository = {repo.location}", *lines, ""])
    write_tree(config_path(repo).parent, {"config": text})


def age_state(tool, seconds, job="home"):
    """Moves all that is remembered of a job into the past."""
    [path] = (Path(tool.env["XDG_STATE_HOME"]) / "dedupbak" / "jobs").glob(f"{job}.*.state")
    lines = [line.split(" ", 1) for line in path.read_text().splitlines()]
    path.write_text("".join(
        f"{name} {int(value) - seconds if value.isdigit() and int(value) > 10**9 else value}\n"
        for name, value in lines))


def status_of(repo, *args, status=0):
    return repo.json("status", *args, status=status)[0]


def snapshot_ids(repo, *options):
    return [snapshot["id"] for snapshot in repo.json("snapshots", *options)]
