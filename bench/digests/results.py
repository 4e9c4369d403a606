"""Measurements as text: a line each, with a table's name and then fields as name=value."""
import shlex
from pathlib import Path
from typing import Any

Row = dict[str, Any]


def format_row(table: str, row: Row) -> str:
    return shlex.join([table, *(f"{name}={value}" for name, value in row.items())]) + "\n"


def parse_value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


class Results:
    """All the files of a directory. Each row also has the name of its `run`."""

    def __init__(self, directory: Path) -> None:
        self.tables: dict[str, list[Row]] = {}
        for path in sorted(directory.glob("*.txt")):
            for table, *fields in map(shlex.split, path.read_text().splitlines()):
                row = {name: parse_value(value) for name, value in (field.split("=", 1) for field in fields)}
                self.tables.setdefault(table, []).append({"run": path.stem, **row})

    def rows(self, table: str, **wanted: object) -> list[Row]:
        return [row for row in self.tables.get(table, [])
                if all(row[name] == value for name, value in wanted.items())]

    def last(self, table: str, **wanted: object) -> Row:
        found = self.rows(table, **wanted)
        if not found:
            raise SystemExit(f"no measurement in '{table}' has {wanted}; run its experiment")
        return found[-1]
