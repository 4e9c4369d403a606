"""A PostgreSQL server of the benchmark's own, which listens only on a socket in its directory."""
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .tools import output_of

# The server refuses to run as root.
USER = "nobody" if os.geteuid() == 0 else None


def find_programs() -> Path | None:
    """Debian keeps the server's programs off PATH."""
    on_path = shutil.which("initdb")
    found = [Path(on_path).resolve()] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].parent if found else None


class Server:
    def __init__(self, programs: Path, directory: Path) -> None:
        self.programs = programs
        self.directory = directory
        self.version = output_of(programs / "postgres", "--version").split()[2]

    def run(self, program: str, *arguments: str | Path, text: str = "") -> bytes:
        environment = {"PGDATA": f"{self.directory}/data", "PGHOST": str(self.directory),
                       "PGDATABASE": "postgres"}
        return subprocess.run([self.programs / program, *arguments], input=text.encode(), check=True,
                              stdout=subprocess.PIPE, env=environment, cwd=self.directory, user=USER).stdout

    def execute(self, statement: str, text: str = "") -> None:
        self.run("psql", "--no-psqlrc", "--command", statement, text=text)

    def dump(self, path: Path) -> None:
        path.write_bytes(self.run("pg_dump"))


@contextmanager
def running(programs: Path) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as directory:
        if USER:
            shutil.chown(directory, USER)
        server = Server(programs, Path(directory))
        server.run("initdb", "--no-sync", "--no-locale", "--encoding", "UTF8", "--auth", "trust")
        server.run("pg_ctl", "start", "--log", "log", "--options", f"-F -h '' -k {directory}")
        try:
            yield server
        finally:
            server.run("pg_ctl", "stop", "--mode", "immediate")
