"""What is backed up. All that is generated is seeded."""
import csv
import filecmp
import io
import os
import random
import sqlite3
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from .postgres import Server
from .tools import Command, output_of


class Kernels:
    """Four versions, as VERSION/ and VERSION.tar. One at a time is renamed to the path that is backed up."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.stage = directory / "on-stage"
        self.origin = self.stage / "origin"
        self.put_back()
        found = [path.stem for path in directory.glob("*.tar") if path.with_suffix("").is_dir()]
        self.versions = sorted(found, key=lambda version: [int(part) for part in version.split(".")])

    def tree(self, index: int) -> Path:
        return self.directory / self.versions[index]

    def tar(self, index: int) -> Path:
        return self.directory / f"{self.versions[index]}.tar"

    def put_back(self) -> None:
        """Also mends what a killed run has left."""
        if self.origin.is_symlink():
            if (self.stage / "linux").exists():
                (self.stage / "linux").rename(self.origin.resolve())
            self.origin.unlink()
        if self.stage.exists():
            self.stage.rmdir()

    @contextmanager
    def staged(self, path: Path) -> Iterator[Path]:
        self.stage.mkdir()
        try:
            self.origin.symlink_to(Path("..") / path.name)
            yield path.rename(self.stage / "linux")
        finally:
            self.put_back()


def shell(script: str, *arguments: str | Path) -> Command:
    return ["sh", "-ec", script, "sh", *arguments]


def reading(path: Path) -> Command:
    """The pipe is needed because tar reads nothing when it writes to /dev/null."""
    return shell('tar -cf - -C "$1" "$2" | cat >/dev/null', path.parent, path.name)


def warm(path: Path) -> None:
    subprocess.run(reading(path), check=True)


def drop_caches() -> None:
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("3")


def remove(path: Path) -> None:
    subprocess.run(["rm", "-rf", "--", path], check=True)


NOISE = 'openssl enc -aes-128-ctr -K "$(printf %032d 1)" -iv "$(printf %032d 0)" -in /dev/zero 2>/dev/null'


def write_noise(path: Path, size: int) -> None:
    subprocess.run(shell(f'{NOISE} | head -c "$2" >"$1"', path, str(size)), check=True)
    if path.stat().st_size != size:
        sys.exit(f"cannot fill {path} from openssl")


def expect_noise(path: Path, size: int) -> None:
    subprocess.run(shell(f'{NOISE} | head -c "$2" | cmp - "$1"', path, str(size)), check=True)


def edit_scattered(path: Path, count: int, length: int) -> None:
    generator = random.Random(1)
    with path.open("r+b") as file:
        for offset in generator.sample(range(path.stat().st_size - length), count):
            file.seek(offset)
            file.write(generator.randbytes(length))


def write_small_files(top: Path, count: int, size: int, per_directory: int) -> None:
    generator = random.Random(count)
    for first in range(0, count, per_directory):
        directory = top / f"{first:08}"
        directory.mkdir(parents=True)
        for number in range(first, min(first + per_directory, count)):
            with open(f"{directory}/{number:08}", "wb", buffering=0) as file:
                file.write(generator.randbytes(size))


def files_below(tree: Path) -> list[str]:
    return sorted(output_of("find", tree, "-type", "f", "-printf", "%P\n").splitlines())


def source_lines(tree: Path) -> Iterator[tuple[str, int, str]]:
    return ((name, number, text) for name in files_below(tree) if name.endswith(".c")
            for number, text in enumerate((tree / name).read_text(errors="replace").splitlines()))


def make_database(path: Path, tree: Path, rows: int) -> None:
    """A row for each line of the tree's C files, with an index."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE line (id INTEGER PRIMARY KEY, file TEXT, number INTEGER, text TEXT)")
        database.executemany("INSERT INTO line VALUES (NULL, ?, ?, ?)", islice(source_lines(tree), rows))
        database.execute("CREATE INDEX by_text ON line (text)")


def update_database(path: Path, count: int) -> None:
    generator = random.Random(1)
    with closing(sqlite3.connect(path)) as database, database:
        rows = database.execute("SELECT max(id) FROM line").fetchone()[0]
        database.executemany("UPDATE line SET text = text || ' /* seen */' WHERE id = ?",
                             [(row,) for row in generator.sample(range(1, rows + 1), count)])


def insert_lines(server: Server, lines: Iterable[tuple[str, int, str]]) -> None:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(lines)
    server.execute("COPY line (file, number, text) FROM STDIN (FORMAT csv)", text.getvalue())


def fill_server(server: Server, tree: Path, rows: int) -> None:
    """The table of make_database."""
    server.execute("CREATE TABLE line (id serial PRIMARY KEY, file text, number integer, text text)")
    insert_lines(server, islice(source_lines(tree), rows))


def change_server(server: Server, tree: Path, rows: int, count: int) -> None:
    """Updates `count` of the rows, and inserts the tree's next `count` lines."""
    chosen = ", ".join(map(str, random.Random(1).sample(range(1, rows + 1), count)))
    server.execute(f"UPDATE line SET text = text || ' /* seen */' WHERE id IN ({chosen})")
    insert_lines(server, islice(source_lines(tree), rows, rows + count))


def make_image(path: Path, tree: Path) -> None:
    kibibytes = int(output_of("du", "-sk", tree).split()[0]) * 3 // 2
    output_of("mke2fs", "-q", "-t", "ext4", "-b", "4096", "-i", "8192", "-d", tree, path, f"{kibibytes}k")


def upgrade_image(path: Path, old: Path, new: Path) -> int:
    """Replaces, within the image, the files that differ, as a package manager would. Gives their number."""
    before, after = set(files_below(old)), set(files_below(new))
    changed = {name for name in before & after if not filecmp.cmp(old / name, new / name, shallow=False)}
    written = sorted(changed | (after - before))
    directories = {parent for name in written for parent in Path(name).parents if not (old / parent).is_dir()}
    script = [f'rm "/{name}"' for name in sorted(changed | (before - after))]
    script += [f'mkdir "/{directory}"' for directory in sorted(directories)]
    script += [f'write "{new / name}" "/{name}"' for name in written]
    done = subprocess.run(["debugfs", "-w", "-f", "-", path], input="\n".join(script) + "\n", check=True,
                          text=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    # It exits with 0 regardless, and its first line is its version.
    if complaints := done.stderr.splitlines()[1:]:
        sys.exit(f"debugfs: {complaints[0]}")
    return len(written)
