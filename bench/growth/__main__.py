"""Measures commands on synthetic repositories that are large or old, and writes their section of the page."""
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from peers import document
from peers.document import digits, table
from peers.setting import absolute, describe_processor, file_system, new_parser
from peers.tools import output_of, require

TIME_LIMIT = 120
TIMED_OUT = 124
SMALL_FILES = 100
MEMORY = "peak MiB"
FIRST_BACKUP = "new host: first backup"

SECTION = """\
The repositories are synthetic. Of their bytes, 95% are files of 4 MiB in chunks of 512 KiB, and 5% are files of
128 KiB in chunks of 8 KiB. Each snapshot adds an equal share. Listings, recipes, manifests and the published index
are real; the files' blocks are holes, but for the one file of 4 MiB that is restored. There is no parity and no
password. The backups are of {small_files} small files, so they show what the repository costs, and not the walk.
`prune` follows a `forget` of those two backups.

{sizes}
Each figure is of one run on a local repository, and a command is stopped after {limit} s. A new host has no local
state; the other rows have what its first backup left. Peak memory includes the mapped pages of that state.

{seconds}
{memory}
A preloaded library counts what the program asks of the repository's directory. A request opens or removes one file.
The pages of listings, of 1,000 names as on S3, are in brackets. Remote storage differs: it takes snapshot records
from the published index, where a directory reads each; it reads most manifests in one request, where a directory
takes two; it mirrors both; and it adds leases.

{requests}
{megabytes}
### 100 TB, extrapolated

Not measured: these figures continue the straight line through {small} and {large}.
They magnify noise tenfold, and hold only while local state fits in memory.

{extrapolated}
Measured with {version}, on {processor}, with repositories and state on {file_system}.
"""


class Shape(NamedTuple):
    snapshots: int
    folders: int
    folder_bytes: int

    def size(self) -> int:
        return self.folders * self.folder_bytes

    def title(self) -> str:
        return f"{self.size() / 1e12:g} TB" if self.snapshots <= 10 else f"{self.snapshots:,} snapshots"


class Cost(NamedTuple):
    seconds: float
    peak_bytes: float
    requests: float
    pages: float
    bytes_read: float


class Repository:
    """Is built unless an earlier run left it ready."""

    def __init__(self, shape: Shape, program: Path, tools: Path, work: Path) -> None:
        self.shape, self.program, self.tools = shape, program, tools
        self.directory = work / f"growth-{shape.snapshots}-{shape.folders}"
        self.ready = self.directory / "ready"
        if not self.ready.exists():
            shutil.rmtree(self.directory, ignore_errors=True)
            facts = output_of(tools / "generate", self.directory / "repository", self.directory / "home",
                              *map(str, shape))
            self.ready.write_text(facts)
            self.become_new_host()
        self.real_file, containers, chunks = self.ready.read_text().split()
        self.containers, self.chunks = int(containers), int(chunks)
        self.costs: dict[str, Cost | None] = {}
        self.state_bytes = 0

    def become_new_host(self) -> None:
        shutil.rmtree(self.directory / "home", ignore_errors=True)
        (self.directory / "home").mkdir()

    def run(self, *words: str) -> Cost | None:
        """None if it ran out of time."""
        start = time.perf_counter()
        done = subprocess.run(
            ["/usr/bin/time", "-f", "%M", "timeout", "--foreground", str(TIME_LIMIT), "env", "-i",
             f"LD_PRELOAD={self.tools / 'counter.so'}", f"HOME={self.directory / 'home'}",
             f"DEDUPBAK_REPO={self.directory / 'repository'}", self.program, *words],
            cwd=self.directory, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        seconds = time.perf_counter() - start
        if done.returncode == TIMED_OUT:
            return None
        if done.returncode != 0:
            sys.exit(f"{self.shape.title()}: {' '.join(words)}: exit {done.returncode}\n{done.stderr}")
        requests, pages, bytes_read, peak = map(int, done.stderr.split()[-4:])
        return Cost(seconds, peak * 1024, requests, pages, bytes_read)

    def note(self, row: str, *words: str) -> None:
        self.costs[row] = self.run(*words)
        print(f"{self.shape.title()}, {row}: {self.costs[row]}", flush=True)

    def measure(self) -> None:
        self.ready.unlink()
        (self.directory / "little").mkdir()
        for number in range(SMALL_FILES):
            (self.directory / "little" / str(number)).write_bytes(os.urandom(1000))
        folder = str(Path(self.real_file).parent)
        for row, words in {"new host: one file": ["restore", "latest", self.real_file, "--to", "restored"],
                           "new host: one `ls`": ["ls", "latest", folder],
                           "new host: `snapshots`": ["snapshots"],
                           FIRST_BACKUP: ["backup", "little"]}.items():
            self.become_new_host()
            self.note(row, *words)
        self.state_bytes = sum(path.stat().st_size for path in (self.directory / "home").rglob("*"))
        self.note("opening, for an `ls`", "ls", "latest")
        self.note("unchanged backup", "backup", "little")
        self.note("`check`", "check")
        self.run("forget", "latest", "latest~1")
        self.note("`prune`", "prune")


def sizes(repositories: list[Repository]) -> str:
    def row(each: Repository) -> list[str]:
        first = each.costs[FIRST_BACKUP]
        return [each.shape.title(), f"{each.shape.size() / 1e9:,.0f}", f"{each.shape.snapshots:,}",
                f"{each.containers:,}", f"{each.chunks:,}", digits(each.state_bytes / 1e6) if first else "",
                digits(first.bytes_read / each.chunks) if first else ""]

    return table(["repository", "GB", "snapshots", "containers", "chunks", "local state, MB",
                  "first backup, bytes read a stored chunk"], map(row, repositories))


VIEWS: dict[str, Callable[[Cost], str]] = {
    "seconds": lambda cost: digits(cost.seconds),
    MEMORY: lambda cost: f"{cost.peak_bytes / 2**20:,.0f}",
    "requests (pages)": lambda cost: f"{cost.requests:,.0f} ({cost.pages:,.0f})",
    "MB read": lambda cost: digits(cost.bytes_read / 1e6),
}


def cell(view: str, cost: Cost | None) -> str:
    return VIEWS[view](cost) if cost else f"over {TIME_LIMIT} s"


def comparison(view: str, repositories: list[Repository]) -> str:
    return table([view, *(each.shape.title() for each in repositories)],
                 ([row, *(cell(view, each.costs[row]) for each in repositories)] for row in repositories[0].costs))


def extrapolation(small: Repository, large: Repository) -> str:
    """A row that ran out of time at the larger size is in proportion to the smaller, which memory is not."""
    def row(name: str, low: Cost, high: Cost | None) -> list[str]:
        steps = (100e12 - large.shape.size()) / (large.shape.size() - small.shape.size())
        figures = ([far + max(far - near, 0) * steps for near, far in zip(low, high)] if high
                   else [near * 100e12 / small.shape.size() for near in low])
        cost = Cost(*(float(f"{figure:.2g}") for figure in figures))
        return [name if high else f"{name}, from {small.shape.title()} alone",
                *(cell(view, cost) if high or view != MEMORY else "" for view in VIEWS)]

    return table(["extrapolated", *VIEWS],
                 (row(name, cost, large.costs[name]) for name, cost in small.costs.items() if cost))


def main() -> None:
    parser = new_parser("bench-growth", __doc__)
    parser.add_argument("--tools", type=absolute, required=True, help="where generate and counter.so are")
    parser.add_argument("--terabytes", type=float, nargs=2, default=[1, 10], help="default: 1 10")
    parser.add_argument("--snapshots", type=int, nargs="+", default=[1000, 10000], help="default: 1000 10000")
    parser.add_argument("--only-build", action="store_true", help="leave the repositories for the next run")
    arguments = parser.parse_args()
    require("/usr/bin/time")
    shapes = [*(Shape(10, round(size * 1000), 10**9) for size in arguments.terabytes),
              *(Shape(count, count, 10**7) for count in arguments.snapshots)]
    repositories = [Repository(shape, arguments.program, arguments.tools, arguments.work) for shape in shapes]
    if arguments.only_build:
        return
    for repository in repositories:
        try:
            repository.measure()
        finally:
            shutil.rmtree(repository.directory)
    seconds, memory, requests, megabytes = (comparison(view, repositories) for view in VIEWS)
    document.write_section(arguments.page, document.GROWTH, SECTION.format(
        small_files=SMALL_FILES, limit=TIME_LIMIT, sizes=sizes(repositories), seconds=seconds, memory=memory,
        requests=requests, megabytes=megabytes, small=shapes[0].title(), large=shapes[1].title(),
        extrapolated=extrapolation(*repositories[:2]), processor=describe_processor(),
        version=output_of(arguments.program, "--version").splitlines()[0], file_system=file_system(arguments.work)))


if __name__ == "__main__":
    main()
