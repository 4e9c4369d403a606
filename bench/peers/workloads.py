"""The groups of rows. Within a group the tools take turns at each step, so that drift hits all alike."""
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from . import inputs, postgres
from .results import FLOOR, OURS, SYNCED, Group, Results, Sample
from .setting import SAME_TREE
from .tools import Command, Dedupbak, Tool, make_peer, measure, output_of

GB = 10**9
DATABASE_ROWS = 2_000_000


@dataclass
class Bench:
    program: Path
    chunking_program: Path
    kernels: inputs.Kernels
    work: Path
    repetitions: int
    peers: Sequence[str]
    shrink: int
    group: Group
    paths_made: int = 0

    def new_path(self) -> Path:
        self.paths_made += 1
        return self.work / str(self.paths_made)

    def record(self, row: str, tool: str, sample: Sample) -> None:
        self.group.add(row, tool, sample)
        print(f"{row:21} {tool:16} {sample.seconds:7.2f} s {sample.peak_bytes / 2**20:6.0f} MiB"
              f" {sample.added_bytes / 1e6:8.1f} MB added", flush=True)

    def floor(self, row: str, command: Command, cwd: Path | None = None) -> None:
        self.record(row, FLOOR, measure(command, cwd or self.work))

    def warm_floor(self, row: str, source: Path, command: Command, cwd: Path | None = None) -> None:
        """Borg drops what it has read from the page cache, so a floor that follows it would start cold."""
        inputs.warm(source)
        self.floor(row, command, cwd)

    def ours(self, name: str = OURS) -> Dedupbak:
        return Dedupbak(self.program, self.new_path(), name)

    def tools(self, peers: Sequence[str]) -> list[Tool]:
        return [self.ours(), *(make_peer(peer, self.new_path()) for peer in peers)]

    def rounds(self, *rows: str) -> Iterator[tuple[bool, list[Tool]]]:
        """New repositories for each round. After the first, only peers that lead one of `rows` go on."""
        for number in range(self.repetitions):
            leaders = [Results({"": self.group}).best_peer(row, "seconds") for row in rows]
            names = {leader[1] for leader in leaders if leader}
            yield number == 0, self.tools([peer for peer in self.peers if number == 0 or peer in names])

    def back_up(self, row: str, tools: Sequence[Tool], source: Path) -> None:
        for tool in tools:
            inputs.warm(source)
            self.record(row, tool.name, tool.backup(source))


def compare_versions(bench: Bench, tool: Tool) -> None:
    def compare(index: int, target: Path) -> None:
        tool.run("restore", f"latest~{3 - index}", "--to", target)
        subprocess.run([sys.executable, SAME_TREE, bench.kernels.tree(index), target], check=True)

    with ThreadPoolExecutor() as pool:
        list(pool.map(compare, range(4), [bench.new_path() for _ in range(4)]))
    bench.group.notes["identical"] = ", ".join(bench.kernels.versions)


def trees(bench: Bench) -> None:
    kernels = bench.kernels
    for is_first, tools in bench.rounds("tree 1", "unchanged", "tree 2", "restore"):
        for index in range(4):
            with kernels.staged(kernels.tree(index)) as source:
                bench.back_up(f"tree {index + 1}", tools, source)
                if index == 0:
                    bench.back_up("unchanged", tools, source)
                    bench.floor("unchanged", ["find", source, "-size", "+1000G"])
                if index < 2:
                    bench.warm_floor(f"tree {index + 1}", source, inputs.reading(source))
        for tool in tools:
            inputs.warm(tool.repository)
            bench.record("restore", tool.name, tool.restore(bench.new_path()))
            if is_first:
                bench.record("check", tool.name, tool.check())
        inputs.warm(tools[0].repository)
        bench.record("restore", SYNCED, tools[0].run("restore", "latest", "--to", bench.new_path()))
        target = bench.new_path()
        target.mkdir()
        bench.warm_floor("restore", kernels.tar(3), ["tar", "-xf", kernels.tar(3)], target)
    compare_versions(bench, tools[0])


def tars(bench: Bench) -> None:
    kernels = bench.kernels
    for is_first, tools in bench.rounds("tar 2"):
        for index in range(4 if is_first else 2):
            with kernels.staged(kernels.tar(index)) as source:
                bench.back_up(f"tar {index + 1}", tools, source)
                if index == 1:
                    bench.warm_floor("tar 2", source, ["cat", source])
        if is_first:
            edited = Path(shutil.copyfile(kernels.tar(3), bench.new_path()))
            inputs.edit_scattered(edited, 1000, 100)
            bench.group.notes["edited size"] = f"{edited.stat().st_size / GB:.1f} GB"
            bench.back_up("edits", tools, edited)


def noise(bench: Bench) -> None:
    source = bench.new_path()
    inputs.write_noise(source, 2 * GB // bench.shrink)
    for _, tools in bench.rounds("random"):
        bench.back_up("random", tools, source)
        copy = bench.new_path()
        bench.warm_floor("random", source, ["dd", f"if={source}", f"of={copy}", "bs=16M", "conv=fsync"])
        for path in (copy, *(tool.directory for tool in tools)):
            inputs.remove(path)


def restore_one_file(bench: Bench, name: str, source: Path) -> None:
    fresh, warm = f"{name} restore, fresh", f"{name} restore, warm"
    for _, tools in bench.rounds(fresh, warm):
        for tool in (*tools, bench.ours(SYNCED)):
            tool.backup(source)
            for row in (fresh, warm):
                target = bench.new_path()
                if row == warm:
                    inputs.warm(tool.repository)
                bench.record(row, tool.name, tool.restore(target))
                output_of("cmp", source, target / source.name)
                inputs.remove(target)
            inputs.remove(tool.directory)
        copy = bench.new_path()
        bench.warm_floor(warm, source, ["cp", "--reflink=never", source, copy])
        inputs.remove(copy)


def restores(bench: Bench) -> None:
    restore_one_file(bench, "tar", bench.kernels.tar(3))
    source = bench.new_path()
    inputs.write_noise(source, 2 * GB // bench.shrink)
    restore_one_file(bench, "random", source)


def cold(bench: Bench) -> None:
    if os.geteuid() != 0:
        print("left out: only root can drop the page cache")
        return
    source = bench.kernels.tree(0)
    for tool in bench.tools(bench.peers):
        inputs.drop_caches()
        bench.record("cold backup", tool.name, tool.backup(source))
        inputs.drop_caches()
        bench.record("cold unchanged", tool.name, tool.backup(source))
    inputs.drop_caches()
    bench.floor("cold backup", inputs.reading(source))
    inputs.drop_caches()
    bench.floor("cold unchanged", ["find", source, "-size", "+1000G"])


def database(bench: Bench) -> None:
    source, tools = bench.new_path(), bench.tools(bench.peers)
    inputs.make_database(source, bench.kernels.tree(0), DATABASE_ROWS // bench.shrink)
    bench.back_up("database 1", tools, source)
    inputs.update_database(source, 1000)
    bench.back_up("database 2", tools, source)
    bench.group.notes["database size"] = f"{source.stat().st_size / 1e6:.0f} MB"


def dump(bench: Bench) -> None:
    programs = postgres.find_programs()
    if not programs:
        print("left out: PostgreSQL is not installed")
        return
    source, changed = bench.new_path(), bench.new_path()
    tree, rows = bench.kernels.tree(0), DATABASE_ROWS // bench.shrink
    with postgres.running(programs) as server:
        inputs.fill_server(server, tree, rows)
        server.dump(source)
        inputs.change_server(server, tree, rows, 1000)
        server.dump(changed)
    tools = bench.tools(bench.peers)
    bench.back_up("dump 1", tools, source)
    bench.back_up("dump 2", tools, changed.replace(source))
    bench.group.notes |= {"dump size": f"{source.stat().st_size / 1e6:.0f} MB", "PostgreSQL": server.version}


def image(bench: Bench) -> None:
    source, tools = bench.new_path(), bench.tools(bench.peers)
    inputs.make_image(source, bench.kernels.tree(0))
    bench.back_up("image 1", tools, source)
    count = inputs.upgrade_image(source, bench.kernels.tree(0), bench.kernels.tree(1))
    bench.back_up("image 2", tools, source)
    bench.group.notes |= {"image size": f"{source.stat().st_size / GB:.1f} GB", "image changes": f"{count:,}"}


def portable(bench: Bench) -> None:
    tool = bench.ours()
    tool.environment["DEDUPBAK_DISABLE"] = "all"
    for index in range(4):
        with bench.kernels.staged(bench.kernels.tree(index)) as source:
            bench.back_up(f"portable {index + 1}", [tool], source)
    bench.record("portable restore", OURS, tool.restore(bench.new_path()))


def round_trip(bench: Bench, name: str, source: Path) -> Path:
    tool, target = bench.ours(), bench.new_path()
    bench.back_up(f"{name} backup", [tool], source)
    bench.record(f"{name} unchanged", OURS, tool.backup(source))
    bench.record(f"{name} restore", OURS, tool.restore(target))
    return target


def many(bench: Bench) -> None:
    for name, count in (("usual", 79_000), ("tenfold", 790_000)):
        source = bench.new_path()
        inputs.write_small_files(source, count // bench.shrink, 1024, 100)
        round_trip(bench, name, source)


def crowd(bench: Bench) -> None:
    source, count = bench.new_path(), 1_000_000 // bench.shrink
    inputs.write_small_files(source, count, 16, count)
    output_of("diff", "--recursive", "--brief", source, round_trip(bench, "crowd", source))
    archive, target = bench.new_path(), bench.new_path()
    output_of("tar", "-cf", archive, "-C", source, ".")
    target.mkdir()
    bench.floor("crowd restore", ["tar", "-xf", archive], target)


def large(bench: Bench) -> None:
    source, target, size = bench.new_path(), bench.new_path(), 20 * GB // bench.shrink
    if shutil.disk_usage(bench.work).free < 2.1 * size:
        print(f"left out: it needs {2.1 * size / GB:.0f} GB free in {bench.work}")
        return
    tool = bench.ours()
    inputs.write_noise(source, size)
    bench.record("large backup", OURS, tool.backup(source))
    source.unlink()
    bench.record("large restore", OURS, tool.restore(target))
    inputs.expect_noise(target / source.name, size)


def chunking(bench: Bench) -> None:
    bench.group.notes["chunking"] = output_of(bench.chunking_program)


GROUPS: dict[str, Callable[[Bench], None]] = {
    function.__name__: function
    for function in (chunking, trees, tars, noise, restores, portable, database, dump, image, cold, many,
                     crowd, large)
}
