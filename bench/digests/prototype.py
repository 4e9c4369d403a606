"""The prototype experiment of the DCF's paper: versions backed up in turn, by the real binary."""
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from results import Row, format_row

DATASETS = Path(__file__).resolve().parents[2] / "datasets"
# For each series: its folder, the script that fills it, and the part that a quick run takes.
SERIES = {
    "source": ("kernel", "fetch-kernels", "fs/ext4"),
    "binary": ("kernel-images", "fetch-kernel-images", "lib/modules/*/kernel/crypto"),
}
SETUPS: dict[str, list[str]] = {
    "rabin": ["--chunker", "rabin", "--chunk-size", "4K"],
    "fixed": ["--chunker", "fixed", "--chunk-size", "4K"],
    "file": ["--chunker", "file"],
    "none": ["--chunker", "rabin", "--chunk-size", "4K", "--digest", "none"],
    "default": [],
}


def back_up_in_turn(binary: Path, home: str, setup: str, trees: dict[str, Path]) -> Iterator[Row]:
    environment = {"PATH": os.environ["PATH"], "HOME": home, "DEDUPBAK_REPO": f"{home}/repository"}

    def run(*words: str) -> Any:
        return json.loads(subprocess.check_output([str(binary), "--json", *words], env=environment))

    run("init", "--no-encrypt", "--compression", "zstd:1", *SETUPS[setup])
    for version, tree in trees.items():
        # Without --reread, the file cache would keep most chunks from being looked up at all.
        backup = run("backup", "--reread", "--as", "/series", str(tree))
        stats = run("stats")
        yield {"version": version, "new": backup["chunks_new"], "duplicate": backup["chunks_duplicate"],
               **backup["lookups"], "ratio": stats["dedup_ratio"], "logical": stats["logical_bytes"],
               "keys": stats["digest"]["keys"], "ram": stats["digest"]["ram_bytes"]}


def measure(binary: Path, data: Path, scratch: str, is_full: bool) -> Iterator[str]:
    for series, (folder, script, part) in SERIES.items():
        versions = subprocess.check_output([DATASETS / script, data / folder], text=True).split()
        trees = {version: data / folder / version for version in versions}
        if not is_full:
            trees = {version: next(tree.glob(part)) for version, tree in trees.items()}
        for setup in SETUPS:
            with tempfile.TemporaryDirectory(dir=scratch) as home:
                for row in back_up_in_turn(binary, home, setup, trees):
                    yield format_row("prototype", {"series": series, "setup": setup, **row})
