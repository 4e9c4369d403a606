"""Runs the real binary under the shim, whose header and server.c tell the settings and the protocol."""
import itertools
import json
import os
import struct
import subprocess
from pathlib import Path

from trees import Disk, read_file, read_tree, remove_tree

PROJECT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("DEDUPBAK_TEST_BINARY", PROJECT / "build" / "dedupbak")).resolve()
SHIM = BINARY.parent / "tests" / "faults" / "shim.so"
REMNANT = ".dedupbak-damaged"
SANITIZER_STATUS = 99
SANITIZER_OPTIONS = f"exitcode={SANITIZER_STATUS}"

DONE, FAILED, ATTENTION, DAMAGED, LOCKED, WRONG_PASSWORD, NO_REPOSITORY = 0, 1, 3, 4, 5, 6, 7

# For each kind of fault, the words that name it, and the statuses that it may end a command with.
# Status 6 is also that of a password file that cannot be read.
CAUSES = {
    "io": ("Input/output error", (FAILED, DAMAGED, WRONG_PASSWORD)),
    "space": ("No space left on device", (FAILED,)),
    "memory": ("out of memory|Cannot allocate memory|cannot start a thread", (FAILED,)),
    "flip": ("changed in memory", (FAILED,)),
}


class Result:
    """`status` is negative for a signal. `strike` is the call that was struck, with its stack."""

    def __init__(self, request, status, folder):
        self.request = request
        self.status = status
        self.out, self.err, report = (os.fsdecode(read_file(f"{folder}/{name}"))
                                      for name in ("stdout", "stderr", "report"))
        self.strike, _, count = report.partition("calls ")
        self.calls = int(count or 0)

    def json(self):
        return json.loads(self.out)

    def __repr__(self):
        return f"{self.request} ended with {self.status}\n{self.out[-1500:]}\n{self.err}\n{self.strike}"


class Server:
    """One command at a time."""

    def __init__(self, folder, environment, binary):
        self.folder = str(folder)
        os.mkdir(folder)
        self.request = None
        environment = {**environment, "LD_PRELOAD": str(SHIM), "TZ": "UTC",
                       "ASAN_OPTIONS": SANITIZER_OPTIONS + ":verify_asan_link_order=0",
                       "UBSAN_OPTIONS": SANITIZER_OPTIONS, "TSAN_OPTIONS": SANITIZER_OPTIONS}
        self.process = subprocess.Popen([binary], cwd=folder, env=environment, bufsize=0,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def start(self, arguments, settings):
        words = [f"{name}={value}" for name, value in settings.items()] + [""] + list(map(str, arguments))
        self.request = " ".join(words)
        encoded = os.fsencode("\0".join(words) + "\0")
        self.process.stdin.write(struct.pack("I", len(encoded)) + encoded)

    def finish(self):
        status, = struct.unpack("i", self.process.stdout.read(4))
        return Result(self.request, os.waitstatus_to_exitcode(status), self.folder)

    def close(self):
        self.process.communicate()


class Machine:
    """Its disk holds the repository, in repo/, and the local state, in cache/ and memory/."""

    def __init__(self, work, seed):
        self.work = work
        self.disk = Disk(work / "disk")
        self.source = work / "source"
        self.source.mkdir()
        self.password = None
        self.threads = 1  # for each stage, of which several still run side by side
        self.seeds = itertools.count((seed << 32) + 1)
        self.servers = []
        self.server = self.add_server()

    def add_server(self, binary=BINARY, **settings):
        environment = {"HOME": str(self.work), "TMPDIR": str(self.work),
                       "PATH": f"{PROJECT}/tests/tools/canned:{os.defpath}",
                       "XDG_CACHE_HOME": f"{self.disk.top}/cache", "XDG_STATE_HOME": f"{self.disk.top}/memory",
                       "DEDUPBAK_REPO": f"{self.disk.top}/repo", **settings}
        self.servers.append(Server(self.work / f"server-{len(self.servers)}", environment, binary))
        return self.servers[-1]

    def add_host(self, name, binary=BINARY, **settings):
        """A server with local state of its own, in cache-NAME/ and memory-NAME/."""
        return self.add_server(binary, XDG_CACHE_HOME=f"{self.disk.top}/cache-{name}",
                               XDG_STATE_HOME=f"{self.disk.top}/memory-{name}", **settings)

    def close(self):
        for server in self.servers:
            server.close()

    def start(self, server, *arguments, **faults):
        settings = {f"FAULT_{name.upper()}": value
                    for name, value in {"seed": next(self.seeds), **faults}.items() if value}
        if self.password:
            settings["DEDUPBAK_PASSWORD"] = self.password
        server.start([*arguments, "--threads", self.threads], settings)

    def attempt(self, *arguments, on=None, **faults):
        """`on` is a server. The other keywords are the shim's settings, such as kind="io", at=3."""
        self.start(on or self.server, *arguments, **faults)
        return (on or self.server).finish()

    def run(self, *arguments, status=(DONE,), **faults):
        result = self.attempt(*arguments, **faults)
        assert result.status in status, result
        return result

    def json(self, *arguments, **options):
        return self.run(*arguments, "--json", **options).json()

    def backup(self, **faults):
        """Gives the snapshot's ID, and what it must restore to."""
        return self.json("backup", self.source, **faults)["snapshot"], read_tree(self.source)

    def snapshots(self, **options):
        return [snapshot["id"] for snapshot in self.json("snapshots", **options)]

    def restore(self, snapshot, original, **faults):
        """Gives the result, and the paths that did not come back. None may come back wrong."""
        target = self.work / "restored"
        remove_tree(target)
        result = self.attempt("restore", snapshot, "--to", target, **faults)
        restored = read_tree(target) if target.exists() else {}
        restored = {path: entry for path, entry in restored.items() if not path.endswith(REMNANT)}
        wrong = [path for path in restored if restored[path] != original.get(path)]
        assert not wrong, f"restored wrongly: {wrong}\n{result}"
        return result, frozenset(original.keys() - restored.keys())

    def assert_restores(self, snapshot, original, **faults):
        result, lost = self.restore(snapshot, original, **faults)
        assert result.status == DONE and not lost, f"lost: {sorted(lost)}\n{result}"
        return result
