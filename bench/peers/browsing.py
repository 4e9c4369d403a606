"""Measures import, export, mount, diff and cat on the kernel series, and writes their section of the page."""
import argparse
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from . import document, inputs
from .document import digits, table, where_restic_is_faster
from .setting import SAME_TREE, absolute, describe_beside_restic, describe_repetitions, find_kernels, new_parser
from .tools import Dedupbak, Restic, Tool, measure, require

SMALL_FILE = "drivers/net/ethernet/intel/Makefile"
QUICK_REPETITIONS = 15

SECTION = """\
Linux {versions} are backed up in turn, so the chunks of the last lie in the blocks of all.
Both tools are encrypted and otherwise at their defaults. The page cache is warm.

### Reading the whole of the last tree

Times are {repetitions}, and include unlocking the key. The tar goes to a pipe. Each mount is new,
and is read by `tar -c`. Before the timed runs, dedupbak's tar and its mount are compared with the source.

{reading}
### Importing a tree that is backed up

Debian's tar of the last tree, with `--strip-components 1`.

{importing}
### One file

The file is `{small_file}`. `diff` compares the last snapshot with one that lacks it.
Times are medians of {quick_repetitions}, less that of `key list`, which unlocks the key in {unlocking:.2f} s.
A figure near or below zero is within the noise of that.

{quick}
Measured with {setting}.
"""


@contextmanager
def mounted(tool: Tool, latest: str) -> Iterator[Path]:
    directory = Path(tempfile.mkdtemp(dir=tool.directory))
    with subprocess.Popen([tool.program, "mount", directory], env=tool.environment,
                          stdout=subprocess.DEVNULL) as server:
        try:
            while not (directory / latest).exists():
                if server.poll() is not None:
                    sys.exit(f"{tool.name} cannot mount")
                time.sleep(0.01)
            yield (directory / latest).resolve()
        finally:
            server.send_signal(signal.SIGINT)


def time_mount(tool: Tool, latest: str) -> float:
    start = time.perf_counter()
    with mounted(tool, latest) as tree:
        inputs.warm(tree)
        return time.perf_counter() - start


def time_tar(tool: Tool, *arguments: str) -> float:
    command = ["bash", "-o", "pipefail", "-c", '"$@" | cat >/dev/null', "bash", str(tool.program), *arguments]
    return measure(command, tool.directory, tool.environment).seconds


def compare_with_source(ours: Tool, tree: Path) -> None:
    script = '"$1" export latest | tar -df - -C "$2"'
    measure(["bash", "-o", "pipefail", "-c", script, "bash", ours.program, tree], ours.directory,
            ours.environment)
    with mounted(ours, "latest") as shown:
        subprocess.run([sys.executable, SAME_TREE, tree, shown], check=True)


def medians(runs: Sequence[Sequence[float]]) -> list[float]:
    return [statistics.median(run[column] for run in runs) for column in range(len(runs[0]))]


def reading(ours: Tool, restic: Tool, repetitions: int) -> str:
    for tool in (ours, restic):
        inputs.warm(tool.repository)
    runs = [(time_tar(ours, "export", "latest"), time_tar(restic, "dump", "latest", "/"),
             time_mount(ours, "latest"), time_mount(restic, "snapshots/latest")) for _ in range(repetitions)]
    export, dump, our_mount, their_mount = medians(runs)
    rows = (("`export`, `restic dump`", export, dump), ("`mount`", our_mount, their_mount))
    return table(["seconds", "dedupbak", "restic", "times as fast"],
                 [[title, digits(mine), digits(theirs), f"**{theirs / mine:.1f}**"]
                  for title, mine, theirs in rows]) + f"\n{where_restic_is_faster(rows)}\n"


def importing(ours: Tool, tar: Path, first_bytes: int) -> str:
    inputs.warm(tar)
    before = ours.repository_bytes()
    sample = ours.run("import", tar, "--strip-components", "1")
    added = ours.repository_bytes() - before
    return table(["seconds", "peak MiB", "MB added", "first backup, MB", "share"],
                 [[digits(sample.seconds), f"{sample.peak_bytes / 2**20:.0f}", digits(added / 1e6),
                   digits(first_bytes / 1e6), f"**{added / first_bytes:.1%}**"]])


def one_file(ours: Tool, tree: Path) -> tuple[float, str]:
    """The time that unlocking takes, and the table."""
    ours.run("backup", tree, "--exclude", f"/{SMALL_FILE}")
    commands = (("key", "list"), ("diff", "latest~1", "latest"), ("cat", "latest~1", SMALL_FILE))
    runs = [[ours.run(*command).seconds for command in commands] for _ in range(QUICK_REPETITIONS)]
    unlocking, diff, cat = medians(runs)
    return unlocking, table(["", "seconds beyond unlocking"],
                            [[title, f"**{seconds - unlocking:.3f}**"]
                             for title, seconds in (("`diff`", diff), ("`cat`", cat))])


def measure_section(arguments: argparse.Namespace, kernels: inputs.Kernels, work: Path) -> str:
    ours, restic = Dedupbak(arguments.program, work / "ours"), Restic(work / "restic")
    added = []
    for index in range(len(kernels.versions)):
        added.append(ours.backup(kernels.tree(index)).added_bytes)
        restic.backup(kernels.tree(index))
    compare_with_source(ours, kernels.tree(-1))
    whole_tree = reading(ours, restic, arguments.repetitions)
    unlocking, quick = one_file(ours, kernels.tree(-1))
    return SECTION.format(
        versions=", ".join(kernels.versions), repetitions=describe_repetitions(arguments.repetitions),
        reading=whole_tree, importing=importing(ours, kernels.tar(-1), added[0]), small_file=SMALL_FILE,
        quick=quick, quick_repetitions=QUICK_REPETITIONS, unlocking=unlocking,
        setting=describe_beside_restic(arguments.program))


def main() -> None:
    parser = new_parser("bench-browsing", __doc__)
    parser.add_argument("--kernels", type=absolute, required=True)
    arguments = parser.parse_args()
    require("restic", "fusermount3", "/usr/bin/time")
    arguments.work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=arguments.work) as work:
        text = measure_section(arguments, find_kernels(arguments.kernels), Path(work))
    document.write_section(arguments.page, document.BROWSING, text)


if __name__ == "__main__":
    main()
