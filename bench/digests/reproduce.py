"""Runs experiments on the digests, keeps their results, and writes the page from all results."""
import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import page
import prototype
from results import Results, format_row

HERE = Path(__file__).resolve().parent
KINDS = ["dcf", "dba", "fbf", "ccf"]
EXPERIMENTS = [*KINDS, "prototype", *(f"speed-{kind}" for kind in KINDS),
               *(f"store-{kind}" for kind in [*KINDS, "none"])]


def describe_machine() -> str:
    found = dict(re.findall(r"^(model name|cpu family)\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M))
    name = f"{found['model name']}, family {found['cpu family']}" if len(found) == 2 else platform.machine()
    return f"{name}, {os.cpu_count()} cores"


def measure(experiment: str, options: argparse.Namespace) -> str:
    with tempfile.TemporaryDirectory(dir=options.build, prefix="scratch-") as scratch:
        if experiment == "prototype":
            return "".join(prototype.measure(options.build / "dedupbak", options.data, scratch,
                                             options.mode == "full"))
        name, *kind = experiment.split("-")
        return subprocess.check_output(
            [options.build / "bench" / "digest-bench", name, options.mode, scratch, *kind], text=True)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--data", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--mode", choices=["quick", "full"], required=True)
    parser.add_argument("names", nargs="+", choices=[*EXPERIMENTS, "speed", "store", "page"])
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    results, output = HERE / "results", HERE.parents[1] / "docs"
    if options.mode == "quick":
        output = options.build / "quick"
        results = shutil.copytree(results, output / "results", dirs_exist_ok=True)
    for experiment in EXPERIMENTS:
        if experiment in options.names or experiment.split("-")[0] in options.names:
            print("measuring", experiment, file=sys.stderr)
            rows = measure(experiment, options)
            conditions = {"machine": describe_machine(), "mode": options.mode, "load": os.getloadavg()[0]}
            (results / f"{experiment}.txt").write_text(format_row("conditions", conditions) + rows)
    page.write(Results(results), output)
    print("wrote", output / "digests.md", file=sys.stderr)


if __name__ == "__main__":
    main()
