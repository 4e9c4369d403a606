"""The page of results, in Markdown. A row that was not measured is left out."""
from collections.abc import Iterable, Sequence
from pathlib import Path

from . import chart
from .results import FLOOR, OURS, PEERS, Results

TOOLS = (OURS, *PEERS)
MEMORY_TARGET = 200 * 2**20
RABIN_TARGETS = "8 GB/s with GFNI and 1.2 GB/s on the portable path"

# Row, title, and the target: how many times as fast as the best peer.
SPEED_TARGETS = (("tree 1", "First backup of a kernel tree", 3.5),
                 ("tree 2", "Its next version, every file read again", 6),
                 ("unchanged", "Nothing changed", 8),
                 ("restore", "Restore of the fourth version", 3),
                 ("random", "2 GB of random bytes", 3),
                 ("tar 2", "The next version as one tar file", 4))
# Row, title, and the target: the largest share of the smallest peer's repository.
SIZE_TARGETS = (("tree 4", "Repository after the four trees", 0.70),
                ("tar 4", "Repository after the same four as tar files", 0.56))
EDITS_TARGET = 5e6

METHOD = """\
## Method

    make bench                              # everything; needs about 60 GB of disk
    make bench BENCH_FLAGS='trees tars'     # some groups again, keeping the rest
    make bench BENCH_FLAGS=--help           # the groups, repetitions and other settings

- Every repository is encrypted and otherwise at its tool's defaults (Borg: `repokey`). So dedupbak's times
  include scrypt, verification, parity and fsync.
- The trees and tar files are Debian's `linux-source` packages, fetched by `datasets/fetch-kernels` and
  renamed in turn to one path. Sources, repositories and restores share one file system.
- The page cache is warm unless a row says otherwise. `sync` runs before each timed command, not within it.
  dedupbak writes its containers past the cache, so each repository is read once before its restore.
- Times are wall-clock medians, with the range where there are several runs. Every tool runs once; then
  dedupbak and each peer that leads a row with a target are repeated, on new repositories.
- Sizes are sums of file lengths, in MB of 10^6 bytes. Memory is the highest resident size in any run.
- A floor is plain I/O on one core: `tar -c` for reading a tree, `find -size` when nothing changed, `tar -x`
  for a restore, `dd conv=fsync` for random bytes, and `cat` for a tar file.
"""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if len(lines) > 2 else ""


def section(title: str, *parts: str, lead: str = "") -> str:
    return "\n".join(filter(None, (f"## {title}\n", lead, *parts))) if any(parts) else ""


def digits(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"


def verdict(target: str, is_met: bool) -> str:
    return f"{target}: {'met' if is_met else '**missed**'}"


class Page:
    def __init__(self, results: Results) -> None:
        self.results = results

    def measured(self, rows: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        return [(row, title) for row, title in rows if self.results.samples(row, OURS)]

    def cell(self, row: str, tool: str, measure: str = "seconds") -> str:
        figure = self.results.figure(row, tool, measure)
        if figure is None:
            return ""
        if measure == "peak_bytes":
            return f"{figure / 2**20:,.0f}"
        if measure != "seconds":
            return digits(figure / 1e6)
        times = [sample.seconds for sample in self.results.samples(row, tool)]
        return digits(figure) + (f" ({digits(min(times))}–{digits(max(times))})" if len(times) > 1 else "")

    def cells(self, row: str, measure: str, tools: Sequence[str] = TOOLS) -> list[str]:
        return [self.cell(row, tool, measure) for tool in tools]

    def share(self, row: str, measure: str) -> float | None:
        """Our figure over the best peer's."""
        ours, best = self.results.figure(row, OURS, measure), self.results.best_peer(row, measure)
        return ours / best[0] if ours and best else None

    def speed(self) -> str:
        rows = [[title, *self.cells(row, "seconds", (*TOOLS, FLOOR)), f"**{1 / share:.2f}**",
                 verdict(f"{target:g}", 1 / share >= target)]
                for row, title, target in SPEED_TARGETS if (share := self.share(row, "seconds"))]
        header = ["seconds", *TOOLS, FLOOR, "times as fast as the best peer", "target"]
        return section("Speed", table(header, rows))

    def size(self) -> str:
        rows = [[title, *self.cells(row, "repository_bytes"), f"**{share:.3f}**",
                 verdict(f"{target:.2f}", share <= target)]
                for row, title, target in SIZE_TARGETS if (share := self.share(row, "repository_bytes"))]
        added, share = self.results.figure("edits", OURS, "added_bytes"), self.share("edits", "added_bytes")
        if added and share:
            size = self.results.note("edited size")
            rows.append([f"Added by 1,000 scattered 100-byte edits in a {size} file",
                         *self.cells("edits", "added_bytes"), f"**{share:.3f}**",
                         verdict(f"{EDITS_TARGET / 1e6:g} MB", added <= EDITS_TARGET)])
        return section("Size", table(["MB", *TOOLS, "share of the smallest peer", "target"], rows))

    def memory(self) -> str:
        titles = [(row, title) for row, title, _ in SPEED_TARGETS]
        titles += [("tree 4", "The fourth tree"), ("tar 4", "The fourth tar file"),
                   ("edits", "The scattered edits")]
        rows = [[title, *self.cells(row, "peak_bytes"), self.memory_verdict(row)]
                for row, title in self.measured(titles)]
        return section("Peak memory", table(["MiB", *TOOLS, "target"], rows))

    def memory_verdict(self, row: str) -> str:
        return verdict(f"{MEMORY_TARGET // 2**20} MiB",
                       all(sample.peak_bytes <= MEMORY_TARGET for sample in self.results.samples(row, OURS)))

    def extremes(self) -> str:
        titles = [(f"{name} {step}", f"{what}: {step}")
                  for name, what in (("large", "A 20 GB file of random bytes"),
                                     ("crowd", "A million 16-byte files in one directory"))
                  for step in ("backup", "unchanged", "restore")]
        rows = [[title, self.cell(row, OURS), self.cell(row, OURS, "peak_bytes"), self.memory_verdict(row)]
                for row, title in self.measured(titles)]
        return section("A large file and a large directory",
                       table(["dedupbak", "seconds", "MiB", "target"], rows),
                       lead="Each is restored and compared with its source.\n")

    def growth(self) -> str:
        rows = []
        for step in ("backup", "unchanged", "restore"):
            pair = (f"usual {step}", f"tenfold {step}")
            usual, tenfold = (self.results.figure(row, OURS, "seconds") for row in pair)
            if usual and tenfold:
                rows.append([step, *(self.cell(row, OURS) for row in pair), f"{tenfold / usual:.1f}",
                             *(self.cell(row, OURS, "peak_bytes") for row in pair)])
        header = ["dedupbak", "79,000: seconds", "790,000: seconds", "growth", "79,000: MiB", "790,000: MiB"]
        return section("Ten times the files", table(header, rows),
                       lead="Files of 1 KiB of random bytes, 100 to a directory.\n")

    def other_work(self) -> str:
        note = self.results.note
        changes = self.measured([
            ("database 1", f"An SQLite database of {note('database size')}: lines of the kernel, indexed"),
            ("database 2", "The database after 1,000 random rows are updated"),
            ("image 1", f"An ext4 image of {note('image size')} that holds the first tree"),
            ("image 2", f"The image after an upgrade to the second tree, of {note('image changes')} files")])
        others = self.measured([("cold backup", "First backup of a kernel tree, cold page cache"),
                                ("cold unchanged", "Nothing changed, cold page cache"),
                                ("check", "Reading and checking all data of the four trees")])
        return section("Other work",
                       table(["seconds", *TOOLS, FLOOR],
                             [[title, *self.cells(row, "seconds", (*TOOLS, FLOOR))]
                              for row, title in others + changes]),
                       table(["MB added", *TOOLS], [[title, *self.cells(row, "added_bytes")]
                                                    for row, title in changes]))

    def fast_paths(self) -> str:
        titles = {row: title for row, title, _ in SPEED_TARGETS}
        rows = [[title, self.cell(row, OURS)] for row, title in self.measured(
            [("portable 1", titles["tree 1"]), ("portable 2", titles["tree 2"]),
             ("portable restore", titles["restore"])])]
        stages = self.results.note("chunking")
        return section("Fast paths and the portable path",
                       table(["with `DEDUPBAK_DISABLE=all`", "seconds"], rows),
                       f"The targets for Rabin on one core are {RABIN_TARGETS}. A path that is not listed "
                       f"is one that this CPU lacks.\n{stages}\n" if stages else "")

    def setting(self) -> str:
        """A fact that differs between the groups is given for each."""
        facts: dict[str, dict[str, list[str]]] = {}
        for name, group in self.results.groups.items():
            for fact, value in group.setting.items():
                facts.setdefault(fact, {}).setdefault(value, []).append(name)
        rows = [[fact, "; ".join(value + (f" ({', '.join(names)})" if len(values) > 1 else "")
                                 for value, names in values.items())] for fact, values in facts.items()]
        return section("Versions and hardware", table(["", "in this run"], rows))

    def panels(self) -> list[chart.Panel]:
        shown = [(row, title, "seconds", 1.0, "s") for row, title, _ in SPEED_TARGETS]
        shown += [(row, title, "repository_bytes", 1e6, "MB") for row, title, _ in SIZE_TARGETS]
        panels = [chart.Panel(title, [chart.Bar(tool, figure, f"{digits(figure / scale)} {unit}")
                                      for tool in TOOLS
                                      if (figure := self.results.figure(row, tool, measure)) is not None])
                  for row, title, measure, scale, unit in shown]
        return [panel for panel in panels if panel.bars]

    def write(self, path: Path) -> None:
        parts = ["# Benchmarks\n\ndedupbak beside restic and Borg. `make bench` writes this page.\n"]
        if absent := [peer for peer in PEERS if not self.results.samples("tree 1", peer)]:
            parts.append(f"**This run left out {' and '.join(absent)}.** Ratios and verdicts are against the\n"
                         "peers that ran, and a row that is not shown was not measured.\n")
        path.parent.mkdir(parents=True, exist_ok=True)
        if panels := self.panels():
            picture = path.with_suffix(".svg")
            picture.write_text(chart.draw(panels))
            parts.append(f"![Bars for the tables of speed and size]({picture.name})\n")
        if versions := self.results.note("identical"):
            parts.append(f"Linux {versions} were backed up in turn. dedupbak restored each of them, and\n"
                         "`tests/tools/same-tree` found no difference in content or metadata.\n")
        parts += [self.speed(), self.size(), self.memory(), self.extremes(), self.growth(), self.other_work(),
                  self.fast_paths(), METHOD, self.setting()]
        path.write_text("\n".join(filter(None, parts)))
