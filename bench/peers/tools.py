"""The backup tools, each encrypted and otherwise at its defaults, and how a command is measured."""
import os
import shutil
import subprocess
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from .results import OURS, PEERS, SYNCED, Sample

PASSWORD = "a password for the benchmark"
Command = Sequence[str | Path]


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def measure(command: Command, cwd: Path, environment: dict[str, str] | None = None) -> Sample:
    """Peak memory comes from time(1), since a child of this process starts with this process's peak."""
    os.sync()
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        done = subprocess.run(["/usr/bin/time", "-f", "%M", "-o", peak.name, *command], cwd=cwd,
                              env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                              stderr=subprocess.PIPE, text=True, errors="replace")
        seconds = time.perf_counter() - start
        if done.returncode != 0:
            sys.exit(f"{' '.join(map(str, command))}: exit {done.returncode}\n{done.stderr}")
        return Sample(seconds, int(peak.read()) * 1024)


class Tool(ABC):
    """One tool with one repository, and a home of its own for its caches."""

    def __init__(self, name: str, program: str | Path, directory: Path, settings: dict[str, str]) -> None:
        self.name = name
        self.program = program
        self.directory = directory
        self.repository = directory / "repository"
        self.environment = {"PATH": os.environ["PATH"], "HOME": str(directory / "home"),
                            "LANG": "C.UTF-8", **settings}
        self.backups = 0
        (directory / "home").mkdir(parents=True)

    def run(self, *arguments: str | Path, cwd: Path | None = None) -> Sample:
        return measure([self.program, *arguments], cwd or self.directory, self.environment)

    def repository_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.repository.rglob("*") if path.is_file())

    def backup(self, source: Path) -> Sample:
        before = self.repository_bytes()
        self.backups += 1
        sample = self.run(*self.backup_arguments(), source.name, cwd=source.parent)
        sample.repository_bytes = self.repository_bytes()
        sample.added_bytes = sample.repository_bytes - before
        return sample

    @abstractmethod
    def backup_arguments(self) -> list[str]: ...

    @abstractmethod
    def restore(self, target: Path) -> Sample:
        """Restores the latest backup into a directory that does not exist yet."""

    def check(self) -> Sample:
        return self.run("check", "--read-data")


def without_sync(program: Path) -> list[str]:
    """The options of a restore that, like the peers', does not wait for the disk. Release 1.0 never waits."""
    return ["--no-sync"] if "--no-sync" in output_of(program, "restore", "--help") else []


class Dedupbak(Tool):
    def __init__(self, program: Path, directory: Path, name: str = OURS) -> None:
        super().__init__(name, program, directory,
                         {"DEDUPBAK_REPO": str(directory / "repository"), "DEDUPBAK_PASSWORD": PASSWORD})
        self.restore_options = [] if name == SYNCED else without_sync(program)
        self.run("init", "--encrypt")

    def backup_arguments(self) -> list[str]:
        return ["backup"]

    def restore(self, target: Path) -> Sample:
        return self.run("restore", "latest", "--to", target, *self.restore_options)


class Restic(Tool):
    def __init__(self, directory: Path) -> None:
        super().__init__("restic", "restic", directory,
                         {"RESTIC_REPOSITORY": str(directory / "repository"), "RESTIC_PASSWORD": PASSWORD})
        self.run("init")

    def backup_arguments(self) -> list[str]:
        return ["backup"]

    def restore(self, target: Path) -> Sample:
        return self.run("restore", "latest", "--target", target)


class Borg(Tool):
    def __init__(self, name: str, compression: str, directory: Path) -> None:
        super().__init__(name, "borg", directory,
                         {"BORG_REPO": str(directory / "repository"), "BORG_PASSPHRASE": PASSWORD})
        self.compression = compression
        self.run("init", "--encryption", "repokey")

    def backup_arguments(self) -> list[str]:
        return ["create", "--compression", self.compression, f"::{self.backups}"]

    def restore(self, target: Path) -> Sample:
        target.mkdir()
        return self.run("extract", f"::{self.backups}", cwd=target)

    def check(self) -> Sample:
        return self.run("check", "--verify-data")


def make_peer(name: str, directory: Path) -> Tool:
    if name == "restic":
        return Restic(directory)
    return Borg(name, {"borg lz4": "lz4", "borg zstd 3": "zstd,3"}[name], directory)


def program_of(peer: str) -> str:
    return peer.split()[0]


def peers_on_path() -> list[str]:
    return [peer for peer in PEERS if shutil.which(program_of(peer))]


def version_of(program: str) -> str:
    return output_of(program, "version" if program == "restic" else "--version")


def require(*programs: str) -> None:
    missing = [program for program in programs if not shutil.which(program)]
    if missing:
        sys.exit(f"{', '.join(missing)} not found: run scripts/install-deps bench")
