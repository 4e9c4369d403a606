"""Measurements, kept in a JSON file so that groups of rows can be taken again one by one."""
import json
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

OURS = "dedupbak"
SYNCED = "dedupbak, synced"
FLOOR = "floor"
PEERS = ("restic", "borg lz4", "borg zstd 3")


@dataclass
class Sample:
    seconds: float
    peak_bytes: int
    repository_bytes: int = 0
    added_bytes: int = 0


@dataclass
class Group:
    """Rows that were measured together."""

    setting: dict[str, str]
    rows: dict[str, dict[str, list[Sample]]] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    def add(self, row: str, tool: str, sample: Sample) -> None:
        self.rows.setdefault(row, {}).setdefault(tool, []).append(sample)


@dataclass
class Results:
    groups: dict[str, Group] = field(default_factory=dict)

    @staticmethod
    def load(path: Path) -> "Results":
        results = Results()
        for name, saved in (json.loads(path.read_text()) if path.exists() else {}).items():
            rows = {row: {tool: [Sample(**sample) for sample in samples] for tool, samples in tools.items()}
                    for row, tools in saved["rows"].items()}
            results.groups[name] = Group(saved["setting"], rows, saved["notes"])
        return results

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".new")
        draft.write_text(json.dumps({name: asdict(group) for name, group in self.groups.items()}, indent=1))
        draft.replace(path)

    def samples(self, row: str, tool: str) -> list[Sample]:
        return [sample for group in self.groups.values() for sample in group.rows.get(row, {}).get(tool, [])]

    def note(self, name: str) -> str | None:
        return next((group.notes[name] for group in self.groups.values() if name in group.notes), None)

    def figure(self, row: str, tool: str, measure: str) -> float | None:
        """The median of a member of Sample, but for memory the highest value."""
        values: list[float] = [getattr(sample, measure) for sample in self.samples(row, tool)]
        if not values:
            return None
        return max(values) if measure == "peak_bytes" else statistics.median(values)

    def best_peer(self, row: str, measure: str) -> tuple[float, str] | None:
        figures = [(self.figure(row, peer, measure), peer) for peer in PEERS]
        return min(((figure, peer) for figure, peer in figures if figure is not None), default=None)
