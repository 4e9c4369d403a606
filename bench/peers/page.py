"""The section that holds dedupbak beside its peers. A row that was not measured is left out."""
from collections.abc import Iterable, Sequence
from pathlib import Path

from . import chart, document
from .document import digits, subsection, table
from .results import FLOOR, OURS, PEERS, SYNCED, Results

TOOLS = (OURS, *PEERS)
Titles = dict[str, str]

BACKUPS = {"tree 1": "First backup of a kernel tree",
           "tree 2": "Its next version, every file read again",
           "unchanged": "Nothing changed",
           "random": "2 GB of random bytes",
           "tar 2": "The next version as one tar file"}
RESTORES = {"restore": "Restore of the fourth version",
            "tar restore, warm": "Restore of one large tar file",
            "tar restore, fresh": "Restore of that tar file, straight after its backup",
            "random restore, warm": "Restore of 2 GB of random bytes",
            "random restore, fresh": "Restore of those bytes, straight after their backup"}
REPOSITORIES = {"tree 4": "Repository after the four trees",
                "tar 4": "Repository after the same four as tar files"}
READINGS = {"cold backup": "First backup of a kernel tree, cold page cache",
            "cold unchanged": "Nothing changed, cold page cache",
            "check": "Reading and checking all data of the four trees"}

METHOD = """\
### Method

    make bench                              # everything; needs about 60 GB of disk
    make bench BENCH_FLAGS='trees tars'     # some groups again, keeping the rest
    make bench BENCH_FLAGS=--help           # the groups, repetitions and other settings

- The peers are the `restic` and `borg` that are first on `PATH`.
- Every repository is encrypted and otherwise at its tool's defaults (Borg: `repokey`). So dedupbak's backups
  include scrypt, verification, parity and fsync.
- The trees and tar files are Debian's `linux-source` packages, fetched by `datasets/fetch-kernels` and
  renamed in turn to one path. Sources, repositories and restores share one file system.
- The page cache is warm unless a row says otherwise. `sync` runs before each timed command, not within it.
  dedupbak writes its containers past the cache, so each repository is read once before its restore,
  unless that comes straight after the backup.
- A virtual machine that evicts idle pages inflates the backups of 790,000 and a million files, whose sources
  then go cold. One that is slow to hand out fresh pages inflates every tool's restores.
- Times are wall-clock medians, with the range where there are several runs. Every tool runs once; then
  dedupbak and each peer that leads a row of backups or restores are repeated, on new repositories.
- Sizes are sums of file lengths, in MB of 10^6 bytes. Memory is the highest resident size in any run.
- A floor is plain I/O on one core: `tar -c` for reading a tree, `find -size` when nothing changed, `tar -x`
  for restoring a tree and `cp` for a file, `dd conv=fsync` for saving random bytes, and `cat` for a tar file.
"""


class Page:
    def __init__(self, results: Results) -> None:
        self.results = results
        note = results.note
        self.additions = {
            "tree 2": "Added by the second tree",
            "edits": f"Added by 1,000 scattered 100-byte edits in a {note('edited size')} file"}
        self.changes = {
            "database 1": f"An SQLite database of {note('database size')}: lines of the kernel, indexed",
            "database 2": "The database after 1,000 random rows are updated",
            "dump 1": f"A dump of {note('dump size')} from PostgreSQL {note('PostgreSQL')}: the same lines",
            "dump 2": "The dump after 1,000 random rows are updated and 1,000 inserted",
            "image 1": f"An ext4 image of {note('image size')} that holds the first tree",
            "image 2": f"The image after an upgrade to the second tree, of {note('image changes')} files"}
        self.in_memory = {**BACKUPS, **{row: title for row, title in RESTORES.items() if "fresh" not in row},
                          "tree 4": "The fourth tree", "tar 4": "The fourth tar file",
                          "edits": "The scattered edits"}

    def measured(self, titles: Titles) -> Iterable[tuple[str, str]]:
        return [(row, title) for row, title in titles.items() if self.results.samples(row, OURS)]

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

    def losses(self, titles: Titles, measure: str, unit: str) -> list[list[str]]:
        return [[title, f"{self.cell(row, OURS, measure)} {unit}",
                 f"{self.cell(row, best[1], measure)} {unit}", best[1]]
                for row, title in self.measured(titles)
                if (best := self.results.best_peer(row, measure)) and (self.share(row, measure) or 0) > 1]

    def peers_ahead(self) -> str:
        slower = self.losses({**BACKUPS, **RESTORES, **READINGS, **self.changes}, "seconds", "s")
        larger = self.losses(REPOSITORIES, "repository_bytes", "MB")
        larger += self.losses({**self.additions, **self.changes}, "added_bytes", "MB")
        hungrier = self.losses(self.in_memory, "peak_bytes", "MiB")
        raced = [row for row in self.in_memory if self.share(row, "peak_bytes")]
        if not any(self.share(row, "seconds") for group in self.results.groups.values() for row in group.rows):
            return ""
        summary = (f"A peer is faster in {len(slower) or 'none'} of this section's rows, and stores less in "
                   f"{len(larger) or 'none'}.\nA peer needs less [memory](#peak-memory) in "
                   f"{len(hungrier) or 'none'} of {len(raced)} rows.\n")
        return subsection("Where a peer is ahead", summary,
                          table(["", OURS, "the best peer", "which is"], slower + larger))

    def race(self, titles: Titles, tools: Sequence[str]) -> str:
        return table(["seconds", *tools, "times as fast as the best peer"],
                     [[title, *self.cells(row, "seconds", tools),
                       f"**{1 / share:.2f}**" if (share := self.share(row, "seconds")) else ""]
                      for row, title in self.measured(titles)])

    def restores(self) -> str:
        if not any(self.results.samples(row, SYNCED) for row in RESTORES):
            return subsection("Restores", self.race(RESTORES, (*TOOLS, FLOOR)))
        return subsection("Restores", self.race(RESTORES, (OURS, SYNCED, *PEERS, FLOOR)),
                          lead="The peers do not wait for the restored data to reach the disk, so dedupbak runs "
                               "with `--no-sync`,\nhere and in the tables below. Its default, which waits, "
                               "stands beside that.\n")

    def size(self) -> str:
        rows = [[title, *self.cells(row, measure),
                 f"**{share:.3f}**" if (share := self.share(row, measure)) else ""]
                for titles, measure in ((REPOSITORIES, "repository_bytes"), (self.additions, "added_bytes"))
                for row, title in self.measured(titles)]
        return subsection("Size", table(["MB", *TOOLS, "share of the smallest peer"], rows))

    def memory(self) -> str:
        rows = [[title, *self.cells(row, "peak_bytes")] for row, title in self.measured(self.in_memory)]
        return subsection("Peak memory", table(["MiB", *TOOLS], rows))

    def extremes(self) -> str:
        titles = {f"{name} {step}": f"{what}: {step}"
                  for name, what in (("large", "A 20 GB file of random bytes"),
                                     ("crowd", "A million 16-byte files in one directory"))
                  for step in ("backup", "unchanged", "restore")}
        rows = [[title, self.cell(row, OURS), self.cell(row, OURS, "peak_bytes"), self.cell(row, FLOOR)]
                for row, title in self.measured(titles)]
        return subsection("A large file and a large directory",
                          table(["dedupbak", "seconds", "MiB", "floor, seconds"], rows),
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
        return subsection("Ten times the files", table(header, rows),
                          lead="Files of 1 KiB of random bytes, 100 to a directory.\n")

    def other_work(self) -> str:
        return subsection("Other work",
                          table(["seconds", *TOOLS, FLOOR],
                                [[title, *self.cells(row, "seconds", (*TOOLS, FLOOR))]
                                 for row, title in self.measured({**READINGS, **self.changes})]),
                          table(["MB added", *TOOLS], [[title, *self.cells(row, "added_bytes")]
                                                       for row, title in self.measured(self.changes)]))

    def fast_paths(self) -> str:
        titles = {"portable 1": BACKUPS["tree 1"], "portable 2": BACKUPS["tree 2"],
                  "portable restore": RESTORES["restore"]}
        rows = [[title, self.cell(row, OURS)] for row, title in self.measured(titles)]
        stages = self.results.note("chunking")
        return subsection("Fast paths and the portable path",
                          table(["with `DEDUPBAK_DISABLE=all`", "seconds"], rows),
                          f"A path that is not listed is one that this CPU lacks.\n{stages}\n" if stages else "")

    def setting(self) -> str:
        """A fact that differs between the groups is given for each."""
        facts: dict[str, dict[str, list[str]]] = {}
        for name, group in self.results.groups.items():
            for fact, value in group.setting.items():
                facts.setdefault(fact, {}).setdefault(value, []).append(name)
        rows = [[fact, "; ".join(value + (f" ({', '.join(names)})" if len(values) > 1 else "")
                                 for value, names in values.items())] for fact, values in facts.items()]
        return subsection("Versions and hardware", table(["", "in this run"], rows))

    def panels(self) -> list[chart.Panel]:
        timed = {**BACKUPS, **{row: title for row, title in RESTORES.items() if "fresh" not in row}}
        shown = [(row, title, "seconds", 1.0, "s") for row, title in timed.items()]
        shown += [(row, title, "repository_bytes", 1e6, "MB") for row, title in REPOSITORIES.items()]
        panels = [chart.Panel(title, [chart.Bar(tool, figure, f"{digits(figure / scale)} {unit}")
                                      for tool in TOOLS
                                      if (figure := self.results.figure(row, tool, measure)) is not None])
                  for row, title, measure, scale, unit in shown]
        return [panel for panel in panels if panel.bars]

    def write(self, path: Path) -> None:
        parts = []
        raced = {tool for group in self.results.groups.values() for row in group.rows.values() for tool in row}
        if absent := [peer for peer in PEERS if peer not in raced]:
            parts.append(f"**This run left out {', '.join(absent)}.** Ratios are against the peers that ran.\n")
        if panels := self.panels():
            picture = path.with_suffix(".svg")
            picture.parent.mkdir(parents=True, exist_ok=True)
            picture.write_text(chart.draw(panels))
            parts.append(f"![Bars for the tables of speed and size]({picture.name})\n")
        if versions := self.results.note("identical"):
            parts.append(f"Linux {versions} were backed up in turn. dedupbak restored each of them, and\n"
                         "`tests/tools/same-tree` found no difference in content or metadata.\n")
        parts += [self.peers_ahead(), subsection("Backups", self.race(BACKUPS, (*TOOLS, FLOOR))),
                  self.restores(), self.size(), self.memory(), self.extremes(), self.growth(),
                  self.other_work(), self.fast_paths(), METHOD, self.setting()]
        document.write_section(path, document.PEERS, "\n".join(filter(None, parts)))
