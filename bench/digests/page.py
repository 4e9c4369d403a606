"""Fills in the template page.md, so that no figure on the page is typed by hand."""
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from string import Template

import claims
import plots
from claims import duplicate_share, millions
from results import Results

KINDS = ["dcf", "dba", "fbf", "ccf"]
CHUNKS_A_TB = 1e12 / 8192
Cells = Sequence[str]


def table(heads: str, rows: Iterable[Cells]) -> str:
    columns = heads.split(" | ")
    return "\n".join(f"| {' | '.join(row)} |" for row in [columns, ["---"] * len(columns), *rows])


def verdicts(rows: Iterable[claims.Claim]) -> str:
    words = {True: "yes", False: "**no**", None: "too small a run"}
    return table("claim | measured | held",
                 ((claim, measured, words[held]) for claim, measured, held in rows))


def size(count: float) -> str:
    unit, name = (2 ** 30, "GiB") if count >= 2 ** 30 else (2 ** 20, "MiB")
    return f"{count / unit:.{0 if count >= 10 * unit else 1}f} {name}"


def duration(seconds: float) -> str:
    unit, name = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
    if seconds < 1:
        return f"{1000 * seconds:.0f} ms"
    return f"{seconds / unit:.{0 if seconds >= 10 * unit else 1}f} {name}"


def summary_rows(results: Results) -> Iterator[Cells]:
    speed, plain = results.last("speed", kind="dcf"), results.last("plain")
    yield ("DCF: bytes of RAM a chunk, from a million up",
           f"at most {speed['most_bytes']:.2f}, taken after every container")
    sampled = max(row["rate"] for row in [speed, *results.rows("store", kind="dcf")])
    yield ("DCF: false positives",
           f"at most {speed['most_expected']:.5f} by formula, and {sampled:.5f} in a sample")
    yield ("DCF: absent keys a second",
           f"{millions(speed['absent'])} million; {millions(speed['slowest_absent'])} at the worst size "
           "in the last two thirds of its growth")
    yield ("DCF: inserts a second",
           f"{millions(speed['inserts'])} million; {millions(speed['with_rebuilds'])} with its rebuilds")
    gains = [speed[field] / plain[field] for field in ("absent", "inserts")]
    yield ("DCF: speed against a plain cuckoo filter",
           f"{gains[0]:.1f} times for queries, {gains[1]:.1f} for inserts")
    forest = results.last("store", kind="fbf")
    yield ("FBF: peak memory of the process",
           f"{forest['resident'] / 2 ** 20:.0f} MiB at {forest['chunks'] / 1e6:g} million chunks")
    for kind in KINDS:
        before, after = results.rows("store", kind=kind)[-2:]
        new, repeats = (after[field] / before[field] for field in ("new", "repeats"))
        yield (f"{kind.upper()}: lookups a second, from {before['chunks'] / 1e6:g} to "
               f"{after['chunks'] / 1e6:g} million chunks",
               f"{new - 1:+.0%} for new chunks, {repeats - 1:+.0%} for repeats")
    rows = results.rows("prototype", series="source", setup="default")
    total, digest, cache = (sum(row[field] for row in rows)
                            for field in ("total", "digest_negative", "cache_hits"))
    yield ("lookups that never reach the index, on the kernel sources",
           f"{(digest + cache) / total:.2%}: the digest ends {digest / total:.2%} and the chunk cache "
           f"{cache / total:.2%}")


def speed_rows(results: Results) -> Iterator[Cells]:
    for kind in KINDS:
        row, files = results.last("speed", kind=kind), results.last("files", kind=kind)
        yield (kind.upper(), f"{row['keys'] / 1e6:g}",
               f"{results.last('growth', kind=kind)['bytes'] / row['keys']:.1f}",
               f"{row['rate']:.5f}",
               *(millions(row[field]) for field in ("inserts", "with_rebuilds", "absent", "present")),
               duration(files["save"]), duration(files["load"]))
    plain = results.last("plain")
    yield ("plain cuckoo filter", f"{results.last('speed', kind='dcf')['keys'] / 1e6:g}",
           f"{plain['bytes']:.1f}", "", millions(plain["inserts"]), "", millions(plain["absent"]), "", "", "")


def store_rows(results: Results) -> Iterator[Cells]:
    for kind in [*KINDS, "none"]:
        for row in results.rows("store", kind=kind):
            yield (f"`{kind}`", f"{row['chunks'] / 1e6:g}", size(row["ram"]), size(row["resident"]),
                   f"{row['rate']:.5f}", millions(row["new"]), millions(row["repeats"]),
                   f"{row['scattered']:,.0f}")


def extrapolated_rows(results: Results) -> Iterator[Cells]:
    largest = [results.last("store", kind=kind) for kind in ("dcf", "dba", "ccf")]
    lost = results.last("opening", kind="dcf", state="lost")
    saved = results.last("opening", kind="dcf", state="saved")
    for terabytes in (1, 10, 100):
        chunks = terabytes * CHUNKS_A_TB
        scale = chunks / saved["chunks"]
        yield (f"{terabytes} TB", f"{chunks / 1e6:,.0f}",
               *(size(row["ram"] * chunks / row["chunks"]) for row in largest),
               size(scale * (saved["index"] + saved["disk"])), duration(scale * saved["seconds"]),
               duration(scale * lost["seconds"]))


def version_table(results: Results, series: str) -> str:
    def rows() -> Iterator[Cells]:
        for row in results.rows("prototype", series=series, setup="rabin"):
            fixed, file, none = (results.last("prototype", series=series, setup=name, version=row["version"])
                                 for name in ("fixed", "file", "none"))
            yield (row["version"], f"{row['new']:,.0f}", f"{row['duplicate']:,.0f}",
                   " / ".join(f"{duplicate_share(each):.0%}" for each in (row, fixed, file)),
                   f"{row['index_reads']:,.0f}", f"{none['index_reads']:,.0f}", size(row["ram"]))

    return table("version | new chunks | duplicates | duplicates by Rabin / fixed size / whole file | "
                 "index reads | with no digest | digest", rows())


def kicks_table(results: Results) -> str:
    rows = results.rows("kicks")
    return table(" | ".join(["most relocations", *(f"{row['kicks']:.0f}" for row in rows)]),
                 ([name, *(f"{row[field]:.3f}" for row in rows)]
                  for name, field in (("by the model", "model"), ("measured", "load"))))


def condition_rows(results: Results) -> Iterator[Cells]:
    groups: dict[tuple[str, str], list[tuple[str, float]]] = {}
    for row in results.rows("conditions"):
        groups.setdefault((row["machine"], row["mode"]), []).append((row["run"], row["load"]))
    for (machine, mode), runs in groups.items():
        loads = [load for _, load in runs]
        yield ", ".join(name for name, _ in runs), machine, mode, f"{min(loads):.0f} to {max(loads):.0f}"


def caveat(results: Results, *prefixes: str) -> str:
    """Warns of a table that does not rest on the sizes that the text names."""
    runs = [row["run"] for row in results.rows("conditions", mode="quick") if row["run"].startswith(prefixes)]
    return f"**From a quick run, on far less data than a full one: {', '.join(runs)}.**\n\n" if runs else ""


def write(results: Results, directory: Path) -> None:
    plots.draw_all(results, directory / "digests")
    fields = {
        "summary": caveat(results, "speed-dcf", "store", "prototype")
        + table("what | measured", summary_rows(results)),
        "dcf_claims": caveat(results, "dcf") + verdicts(claims.of_dcf(results)),
        "prototype_claims": caveat(results, "prototype") + verdicts(claims.of_prototype(results)),
        "dba_claims": caveat(results, "dba") + verdicts(claims.of_dba(results)),
        "fbf_claims": caveat(results, "fbf") + verdicts(claims.of_fbf(results)),
        "ccf_claims": caveat(results, "ccf") + verdicts(claims.of_ccf(results)),
        "memory_lines": millions(results.last("memory")["lines"]),
        "speed": caveat(results, "speed")
        + table("digest | million keys | bytes a key | false positives | inserts | with rebuilds | "
                "absent keys | present keys | save | load", speed_rows(results)),
        "store": caveat(results, "store")
        + table("digest | million chunks | digest's RAM | peak of the process | false positives | "
                "million new a second | million repeats a second | scattered repeats a second",
                store_rows(results)),
        "extrapolated": caveat(results, "store-dcf", "store-dba", "store-ccf")
        + table("unique data | million chunks | RAM, DCF | DBA | CCF | local disk | "
                "opening | rebuilding the index", extrapolated_rows(results)),
        "kicks": kicks_table(results),
        "source_versions": version_table(results, "source"),
        "binary_versions": version_table(results, "binary"),
        "shrink": f"{results.last('designs')['shrink']:.0f}",
        "conditions": table("experiments | machine | mode | load average", condition_rows(results)),
    }
    template = Template(Path(__file__).with_suffix(".md").read_text())
    (directory / "digests.md").write_text(template.substitute(fields))
