"""Measures dedupbak beside restic and Borg, and writes their section of the page."""
import argparse
import datetime
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from . import inputs
from .page import Page
from .results import PEERS, Group, Results
from .setting import PROJECT, absolute, describe_processor, file_system, find_kernels, new_parser
from .tools import output_of, peers_on_path, program_of, require, version_of
from .workloads import GROUPS, Bench


def parse_arguments() -> argparse.Namespace:
    parser = new_parser("bench", __doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)} (default: all)")
    parser.add_argument("--chunking-program", type=absolute, required=True)
    parser.add_argument("--kernels", type=absolute, required=True,
                        help="where the kernel trees are, or are fetched to; they are renamed while in use")
    parser.add_argument("--results", type=absolute, required=True, help="JSON; other groups in it are kept")
    parser.add_argument("--peer", action="append", choices=PEERS, help="may be repeated (default: all on PATH)")
    parser.add_argument("--alone", action="store_true", help="measure no peer")
    parser.add_argument("--shrink", type=int, default=1, help="divide generated inputs by this, for a trial")
    parser.add_argument("--render-only", action="store_true", help="write the page from the JSON file")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    if min(arguments.repetitions, arguments.shrink) < 1:
        parser.error("--repetitions and --shrink start at 1")
    arguments.peers = [] if arguments.alone else arguments.peer or peers_on_path()
    return arguments


def describe_setting(arguments: argparse.Namespace, kernels: inputs.Kernels) -> dict[str, str]:
    commit = subprocess.run(["git", "describe", "--always", "--dirty"], cwd=PROJECT,
                            capture_output=True, text=True)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    setting = {
        "date": datetime.date.today().isoformat(),
        "dedupbak": f"{output_of(arguments.program, '--version').splitlines()[0]} {commit.stdout}".strip(),
        **{program: version_of(program) for program in map(program_of, arguments.peers)},
        "trees": ", ".join(kernels.versions),
        "processor": describe_processor(),
        "memory": f"{memory / 2**30:.0f} GiB",
        "file system": file_system(arguments.work),
        "system": platform.freedesktop_os_release()["PRETTY_NAME"],
        "Linux": platform.release().split("-")[0],
    }
    if arguments.shrink > 1:
        setting["**a trial**"] = f"generated inputs are 1/{arguments.shrink} of their stated size"
    return setting


def take_measurements(arguments: argparse.Namespace, results: Results) -> None:
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    require(*map(program_of, arguments.peers), "/usr/bin/time", "openssl", "mke2fs", "debugfs", "git")
    arguments.work.mkdir(parents=True, exist_ok=True)
    kernels = find_kernels(arguments.kernels)
    setting = describe_setting(arguments, kernels)
    for name in arguments.groups or GROUPS:
        start, group = time.monotonic(), Group(setting)
        work = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=arguments.work))
        try:
            GROUPS[name](Bench(arguments.program, arguments.chunking_program, kernels, work,
                               arguments.repetitions, arguments.peers, arguments.shrink, group))
            results.groups[name] = group
            results.save(arguments.results)
            Page(results).write(arguments.page)
        finally:
            inputs.remove(work)
        print(f"== {name} took {time.monotonic() - start:.0f} s", flush=True)


def main() -> None:
    arguments = parse_arguments()
    results = Results.load(arguments.results)
    if not arguments.render_only:
        take_measurements(arguments, results)
    elif results.groups:
        Page(results).write(arguments.page)
    else:
        sys.exit(f"{arguments.results} holds no results")


main()
