"""Runs the real binary, in a home of its own."""
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
TOOLS = PROJECT / "tests" / "tools"
BINARY = Path(os.environ.get("DEDUPBAK_TEST_BINARY", PROJECT / "build" / "dedupbak")).resolve()
IS_ROOT = os.geteuid() == 0
NOBODY = 65534
TIMEOUT = 300
# A sanitizer's usual status is 1, which a test of a failure would take for its own.
SANITIZER_STATUS = 99

needs_root = pytest.mark.skipif(not IS_ROOT, reason="needs root")


class Result:
    def __init__(self, completed):
        self.args = completed.args
        self.returncode = completed.returncode
        self.stdout = completed.stdout or b""
        self.stderr = completed.stderr or b""
        self.out = os.fsdecode(self.stdout)
        self.err = os.fsdecode(self.stderr)

    def __repr__(self):
        return f"{self.args[1:]} exited with {self.returncode}\n{self.out[-2000:]}\n{self.err[-4000:]}"


class Tool:
    """The binary, with an environment that holds nothing of the caller's but PATH."""

    def __init__(self, work, user=None):
        self.work = Path(work)
        self.home = self.work / "home"
        self.home.mkdir(exist_ok=True)
        self.user = user
        self.binary = BINARY
        self.repositories = []
        self.env = {"PATH": os.environ["PATH"], "HOME": str(self.home), "TZ": "UTC", "LANG": "C.UTF-8"}
        for name, folder in (("CONFIG", ".config"), ("CACHE", ".cache"), ("DATA", ".local/share"),
                             ("STATE", ".local/state")):
            self.env[f"XDG_{name}_HOME"] = str(self.home / folder)
        for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
            self.env[name] = f"exitcode={SANITIZER_STATUS}:{os.environ.get(name, '')}"
        if "GCOV_ERROR_FILE" in os.environ:
            self.env["GCOV_ERROR_FILE"] = os.environ["GCOV_ERROR_FILE"]
        if user is not None:
            # The checkout may lie where that user cannot go.
            self.binary = Path(shutil.copy(BINARY, self.work / "dedupbak"))
            self.own(self.work)

    def own(self, path):
        """Gives a tree to the user that the binary runs as."""
        if self.user is not None:
            subprocess.run(["chown", "-hR", f"{self.user}:{self.user}", path], check=True)

    def launch_options(self, env=None, **options):
        """For subprocess. A value of None in `env` unsets that variable."""
        merged = {name: str(value) for name, value in {**self.env, **(env or {})}.items()
                  if value is not None}
        defaults = {"env": merged, "cwd": self.work, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        if "input" not in options:
            defaults["stdin"] = subprocess.DEVNULL
        if self.user is not None:
            defaults.update(user=self.user, group=self.user, extra_groups=[])
        return {**defaults, **options}

    def command_line(self, args, prefix=()):
        return [word if isinstance(word, bytes) else str(word) for word in (*prefix, self.binary, *args)]

    def run(self, *args, status=0, input=None, prefix=(), timeout=TIMEOUT, **options):
        """`status` is one exit status, several, or None for any. `prefix` is a wrapping command."""
        if input is not None:
            options["input"] = os.fsencode(input)
        result = Result(subprocess.run(self.command_line(args, prefix), timeout=timeout,
                                       **self.launch_options(**options)))
        assert result.returncode != SANITIZER_STATUS, result
        if status is not None:
            assert result.returncode in ([status] if isinstance(status, int) else status), result
        return result

    def json(self, *args, **options):
        return json.loads(self.run("--json", *args, **options).stdout.decode("utf-8"))

    def start(self, *args, prefix=(), **options):
        return subprocess.Popen(self.command_line(args, prefix), **self.launch_options(**options))

    def backup(self, *args, **options):
        return self.json("backup", *args, **options)["snapshot"]

    def sibling(self, name, *init_args, location=None, password=None, env=None):
        """Makes a repository, at `location` or else under `name`, and gives a tool that uses it."""
        repository = Repository(self, location or self.work / name, password, env)
        has_choice = password or {"--encrypt", "--password-file", "--password-command"} & set(init_args)
        repository.run("init", *init_args, *([] if has_choice else ["--no-encrypt"]))
        self.repositories.append(repository)
        return repository

    def check_repositories(self):
        for repository in self.repositories:
            repository.run("check", "--read-data")


class Repository(Tool):
    """A tool with DEDUPBAK_REPO set. `path` is None for a remote repository."""

    def __init__(self, tool, location, password=None, env=None):
        vars(self).update(vars(tool))
        self.location = str(location)
        self.path = None if "://" in self.location else Path(location)
        self.env = {**tool.env, "DEDUPBAK_REPO": self.location, **(env or {})}
        if password:
            self.env["DEDUPBAK_PASSWORD"] = password


def random_bytes(length, seed=0):
    return random.Random(seed).randbytes(length)


def write_tree(top, files):
    """`files` maps paths to their content, or to None for a directory. Gives `top`."""
    Path(top).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        path = Path(top) / os.fsdecode(name)
        (path if content is None else path.parent).mkdir(parents=True, exist_ok=True)
        if content is not None:
            path.write_bytes(os.fsencode(content))
    return Path(top)


def run_helper(name, *args):
    done = subprocess.run([sys.executable, TOOLS / name, *args], capture_output=True, text=True,
                          env={**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})
    assert done.returncode == 0, done.stdout + done.stderr


def awkward_tree(top):
    run_helper("awkward-tree", top)
    return Path(top)


def assert_same_tree(original, restored):
    run_helper("same-tree", original, restored)


def assert_restores(repo, snapshot, original):
    """Gives the result of the restore."""
    target = Path(tempfile.mkdtemp(dir=repo.work)) / "out"
    repo.own(target.parent)
    result = repo.run("restore", snapshot, "--to", target)
    assert_same_tree(original, target)
    return result


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def name_bytes(text):
    """The bytes that a string in the JSON output stands for."""
    return re.sub(b"\xef\xbf\xbd([0-9a-f]{2})", lambda found: bytes.fromhex(found[1].decode()), text.encode())
