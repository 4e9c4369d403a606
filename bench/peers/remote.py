"""Measures dedupbak beside restic on the servers of tests/remote/with-servers, for a section of the page."""
import argparse
import os
import statistics
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.remote.relay import Relay

from . import document, inputs
from .results import OURS
from .setting import absolute, describe_beside_restic, describe_repetitions, file_system, new_parser
from .tools import PASSWORD, measure, output_of, require, without_sync

ROUND_TRIP = 0.030
SERVERS = {"s3": "S3", "sftp": "SFTP"}
ROWS = ("first backup", "unchanged backup", "restore on a new host")
CONTAINERS = 1000
CHUNKS_IN_CONTAINER = 2048
SMALL_CHUNK = 1024

SECTION = """\
A relay on loopback adds {round_trip} ms to each round trip before a Ceph gateway and OpenSSH. It limits no
bandwidth and has no slow start, and it shares the machine with both servers and the tool. Both tools are
encrypted and otherwise at their defaults, but neither waits for restored data to reach the disk.
The tree is Linux {tree}. Times are {repetitions}.

| server | | dedupbak, s | restic, s | times as fast | dedupbak, requests | restic, requests |
| --- | --- | ---: | ---: | ---: | ---: | ---: |
{rows}

{ahead}

### A new host and {containers:,} containers

A host with no local state opens the repository and restores one file. Each container lists {chunks:,} chunks,
as a full one of incompressible data does, though the chunks here are small.

| server | s | requests | MB moved |
| --- | ---: | ---: | ---: |
{new_host}

Measured with {setting}.
Ceph is version {ceph}, and restores go to {file_system}.
"""


class Link:
    """A server behind a relay, and how each tool is told of it."""

    def __init__(self, kind: str, work: Path) -> None:
        self.kind = kind
        port = urlsplit(os.environ["AWS_ENDPOINT_URL"]).port if kind == "s3" else os.environ["SFTP_PORT"]
        self.relay = Relay(int(str(port)), ROUND_TRIP)
        self.ssh_config = work / f"ssh_config-{kind}"
        self.ssh_config.write_text(f"Port {self.relay.port}\nHostKeyAlias [127.0.0.1]:{port}\n"
                                   + Path(os.environ["SFTP_CONFIG"]).read_text())

    def environment(self, name: str, home: Path) -> dict[str, str]:
        endpoint = f"http://127.0.0.1:{self.relay.port}"
        path = f"{os.environ['SFTP_ROOT']}/{name}"
        home.mkdir(exist_ok=True)
        return {
            **{key: os.environ[key] for key in ("PATH", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")},
            "HOME": str(home), "DEDUPBAK_PASSWORD": PASSWORD, "RESTIC_PASSWORD": PASSWORD,
            "AWS_ENDPOINT_URL": endpoint, "DEDUPBAK_SSH_CONFIG": str(self.ssh_config),
            "DEDUPBAK_REPO": f"s3://{name}" if self.kind == "s3" else f"sftp://127.0.0.1{path}",
            "RESTIC_REPOSITORY": f"s3:{endpoint}/{name}" if self.kind == "s3" else f"sftp:127.0.0.1:{path}",
        }

    def time(self, command: list[str | Path], name: str, home: Path) -> tuple[float, int]:
        """Seconds, and requests if they can be seen."""
        before = self.relay.http_requests
        seconds = measure(command, home.parent, self.environment(name, home)).seconds
        print(f"{self.kind} {name} {seconds:.2f} s", flush=True)
        return seconds, self.relay.http_requests - before

    def requests_text(self, count: int) -> str:
        return f"{count:,}" if self.kind == "s3" else ""


def run_tool(tool: str, program: Path, link: Link, tree: Path, work: Path) -> list[tuple[float, int]]:
    """One sample for each of ROWS."""
    directory = Path(tempfile.mkdtemp(dir=work))
    name = f"{tool}-{os.urandom(4).hex()}"
    out = directory / "out"
    start: list[str | Path] = [program]
    if tool != OURS:
        start = [tool, "-o", f"sftp.command=ssh -F {link.ssh_config} 127.0.0.1 -s sftp"]
    link.time([*start, "init"], name, directory / "home")
    inputs.warm(tree)
    samples = [link.time([*start, "backup", tree], name, directory / "home") for _ in range(2)]
    options = [*without_sync(program), "--to"] if tool == OURS else ["--target"]
    samples.append(link.time([*start, "restore", "latest", *options, out], name, directory / "new-home"))
    restored = out if tool == OURS else out / tree.relative_to("/")
    subprocess.run(["diff", "-rq", "--no-dereference", tree, restored], check=True)
    inputs.remove(directory)
    return samples


class Race(NamedTuple):
    link: Link
    row: str
    ours: tuple[float, int]
    theirs: tuple[float, int]

    def line(self) -> str:
        link, row, ours, theirs = self
        return (f"| {SERVERS[link.kind]} | {row} | {ours[0]:.1f} | {theirs[0]:.1f} | {theirs[0] / ours[0]:.1f} | "
                f"{link.requests_text(ours[1])} | {link.requests_text(theirs[1])} |")


def compare(arguments: argparse.Namespace, link: Link, work: Path) -> list[Race]:
    samples = defaultdict(list)
    for _ in range(arguments.repetitions):
        for tool in (OURS, "restic"):
            for row, sample in zip(ROWS, run_tool(tool, arguments.program, link, arguments.tree, work)):
                samples[row, tool].append(sample)
    return [Race(link, row, *(statistics.median_low(samples[row, tool]) for tool in (OURS, "restic")))
            for row in ROWS]


def where_restic_is_ahead(races: list[Race]) -> str:
    text = document.where_restic_is_faster(
        (f"{race.row}, {SERVERS[race.link.kind]}", race.ours[0], race.theirs[0]) for race in races)
    thriftier = [race.row for race in races if race.link.kind == "s3" and race.theirs[1] < race.ours[1]]
    return text + (f"\n**restic makes fewer requests** in: {'; '.join(thriftier)}." if thriftier else "")


def make_many_containers(program: Path, work: Path) -> Path:
    """Each backup adds one container of data. Only the last one's snapshot and trees are kept."""
    repository = Path(os.environ["SFTP_ROOT"]) / "many"

    def run(*words: str | Path, data: bytes = b"") -> None:
        subprocess.run([program, "-q", "-r", repository, *words], input=data, check=True,
                       env={"HOME": str(work)})

    run("init", "--no-encrypt", "--chunker", "fixed", "--chunk-size", str(SMALL_CHUNK), "--parity", "0")
    for container in range(CONTAINERS):
        for path in (*repository.glob("snapshots/*"), *repository.glob("meta/*")):
            path.unlink()
        run("backup", "--stdin", "file", data=b"".join(
            f"{container} {chunk}".encode().ljust(SMALL_CHUNK) for chunk in range(CHUNKS_IN_CONTAINER)))
    (work / "password").write_text(PASSWORD)
    run("key", "add", "--new-password-file", work / "password")
    return repository


def upload(repository: Path) -> None:
    url = f"{os.environ['AWS_ENDPOINT_URL']}/{repository.name}"
    keys = f"{os.environ['AWS_ACCESS_KEY_ID']}:{os.environ['AWS_SECRET_ACCESS_KEY']}"
    curl = ["curl", "-qfsS", "--fail-early", "--aws-sigv4", "aws:amz:us-east-1:s3", "--user", keys,
            "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD"]
    output_of(*curl, "-X", "PUT", url)
    output_of(*curl, *(word for path in repository.rglob("*") if path.is_file()
                       for word in ("-T", str(path), f"{url}/{path.relative_to(repository)}")))


def open_as_new_host(arguments: argparse.Namespace, link: Link, work: Path) -> str:
    samples = []
    for _ in range(arguments.repetitions):
        directory = Path(tempfile.mkdtemp(dir=work))
        before = link.relay.bytes
        sample = link.time([arguments.program, "restore", "latest", "file"], "many", directory / "home")
        samples.append((*sample, link.relay.bytes - before))
        inputs.remove(directory)
    seconds, requests, moved = statistics.median_low(samples)
    return f"| {SERVERS[link.kind]} | {seconds:.1f} | {link.requests_text(requests)} | {moved / 1e6:.0f} |"


def main() -> None:
    parser = new_parser("bench-remote", __doc__)
    parser.add_argument("--tree", type=absolute, required=True)
    arguments = parser.parse_args()
    require("restic", "/usr/bin/time")
    arguments.work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=arguments.work) as name:
        work = Path(name)
        links = [Link(kind, work) for kind in SERVERS]
        races = [race for link in links for race in compare(arguments, link, work)]
        upload(make_many_containers(arguments.program, work))
        new_host = [open_as_new_host(arguments, link, work) for link in links]
    document.write_section(arguments.page, document.REMOTE, SECTION.format(
        round_trip=round(ROUND_TRIP * 1000), repetitions=describe_repetitions(arguments.repetitions),
        rows="\n".join(map(Race.line, races)), ahead=where_restic_is_ahead(races),
        ceph=output_of("radosgw", "--version").split()[2],
        tree=f"`{arguments.tree.name}`, with {len(inputs.files_below(arguments.tree)):,} files",
        containers=CONTAINERS, chunks=CHUNKS_IN_CONTAINER, new_host="\n".join(new_host),
        setting=describe_beside_restic(arguments.program), file_system=file_system(arguments.work)))


if __name__ == "__main__":
    main()
