"""The page of figures, in Markdown. Each benchmark writes its own section, and leaves the others."""
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PEERS = "Beside restic and Borg"
BROWSING = "Archives, mount, diff and cat"
REMOTE = "S3 and SFTP"
YEAR = "A year of daily backups"
GROWTH = "Large and old repositories"
COMMANDS = {PEERS: "bench", BROWSING: "bench-browsing", REMOTE: "bench-remote", YEAR: "bench-year",
            GROWTH: "bench-growth"}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if len(lines) > 2 else ""


def subsection(title: str, *parts: str, lead: str = "") -> str:
    return "\n".join(filter(None, (f"### {title}\n", lead, *parts))) if any(parts) else ""


def digits(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"


def where_restic_is_faster(rows: Iterable[tuple[str, float, float]]) -> str:
    """Each row is a title, our seconds and restic's."""
    lost = [title for title, ours, theirs in rows if theirs < ours]
    return f"**restic is faster** in: {'; '.join(lost)}." if lost else "restic is faster in no row."


def anchor(title: str) -> str:
    return re.sub("[^a-z0-9 ]", "", title.lower()).replace(" ", "-")


def write_section(page: Path, title: str, text: str) -> None:
    old = re.split(r"^## (.*)\n\n", page.read_text() if page.exists() else "", flags=re.MULTILINE)
    sections = {**dict(zip(old[1::2], old[2::2])), title: text}
    titles = [name for name in COMMANDS if name in sections]
    contents = table(["section", "measured and written by"],
                     [[f"[{name}](#{anchor(name)})", f"`make {COMMANDS[name]}`"] for name in titles])
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text("\n".join(["# Benchmarks\n", contents,
                               *(f"## {name}\n\n{sections[name].strip()}\n" for name in titles)]))
    print(f"wrote '{title}' in {page}")
