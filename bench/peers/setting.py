"""What the benchmarks share around their measurements: options, inputs, and words for the machine."""
import argparse
import os
import platform
import signal
import subprocess
import sys
from pathlib import Path

from .inputs import Kernels
from .tools import output_of

PROJECT = Path(__file__).resolve().parents[2]
SAME_TREE = PROJECT / "tests/tools/same-tree"


def absolute(text: str) -> Path:
    return Path(text).resolve()


def new_parser(target: str, description: str | None) -> argparse.ArgumentParser:
    """Also turns SIGTERM into an exception, so that a benchmark that is stopped cleans up."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    parser = argparse.ArgumentParser(prog=f"make {target}", description=description)
    parser.add_argument("--program", type=absolute, required=True, help="the dedupbak to measure")
    parser.add_argument("--work", type=absolute, required=True, help="where repositories and restores go")
    parser.add_argument("--page", type=absolute, required=True)
    parser.add_argument("--repetitions", type=int, default=3, help="of the main timed rows (default: 3)")
    return parser


def find_kernels(directory: Path) -> Kernels:
    if len(Kernels(directory).versions) < 4:
        subprocess.run([PROJECT / "datasets/fetch-kernels", directory], check=True)
    kernels = Kernels(directory)
    if len(kernels.versions) != 4:
        sys.exit(f"{directory} must hold four versions, and holds {len(kernels.versions)}")
    return kernels


def describe_processor() -> str:
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    facts = {name.strip(): value.strip() for name, _, value in lines}
    flags = facts.get("flags", "").split()
    family = [f"family {facts['cpu family']}"] if "cpu family" in facts else []
    return ", ".join([facts.get("model name", platform.machine()), *family,
                      f"{len(os.sched_getaffinity(0))} cores",
                      *(name for name in ("aes", "sha_ni", "avx2", "avx512f", "gfni") if name in flags)])


def file_system(path: Path) -> str:
    return output_of("df", "--output=fstype", path).split()[-1]


def describe_beside_restic(program: Path) -> str:
    ours, restic = output_of(program, "--version").splitlines()[0], output_of("restic", "version").split()[1]
    return f"{ours} and restic {restic}, on {describe_processor()}"


def describe_repetitions(count: int) -> str:
    return f"medians of {count} runs" if count > 1 else "of single runs"
