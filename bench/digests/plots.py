"""The page's plots, drawn by gnuplot."""
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path

from results import Results, Row

Points = Sequence[tuple[float, float]]
# Told apart by the colour-blind too.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"]
STYLE = """
set terminal svg size 720,320 font 'sans-serif,12' background 'white' noenhanced
set border 3 linecolor '#555555'
set tics nomirror out
set grid ytics linecolor '#dddddd' dashtype solid
set key outside right top Left reverse
"""
NAMES = {
    "better": "better choice", "random": "random choice",
    "none": "no control", "larger": "larger members", "tighter": "tighter members",
    "forest": "forest", "set-list": "one layer, set-list", "compartments": "one layer, compartments",
    "chain": "linear chaining",
    "buckets": "CCF, by buckets", "filters": "CCF, by filters", "published": "DCF as published",
    "dcf": "DCF", "dba": "DBA", "fbf": "FBF", "ccf": "CCF",
    "rabin": "Rabin", "fixed": "fixed size", "file": "whole file",
}


def draw(path: Path, x_label: str, y_label: str, lines: dict[str, Points], settings: str = "") -> None:
    has_marks = all(len(points) < 20 for points in lines.values())
    style = "linespoints pointtype 7 pointsize 0.5" if has_marks else "lines"
    script = [STYLE, f"set xlabel '{x_label}'", f"set ylabel '{y_label}'", "set yrange [0:*]", settings,
              "plot " + ", ".join(f"'-' with {style} linewidth 2 linecolor '{colour}' title '{name}'"
                                  for name, colour in zip(lines, COLOURS))]
    for points in lines.values():
        script += [*(f"{x} {y}" for x, y in points), "e"]
    path.write_text(subprocess.check_output(["gnuplot"], input="\n".join(script) + "\n", text=True))


def lines_by(rows: list[Row], field: str, values: str,
             point: Callable[[Row], tuple[float, float]]) -> dict[str, Points]:
    return {NAMES[value]: [point(row) for row in rows if row[field] == value] for value in values.split()}


def draw_series(results: Results, series: str, path: Path) -> None:
    rows = results.rows("prototype", series=series)
    versions = list(dict.fromkeys(row["version"] for row in rows))
    ticks = ", ".join(f"'{version}' {place}" for place, version in enumerate(versions))
    draw(path, "version", "deduplication ratio, %",
         lines_by(rows, "setup", "rabin fixed file",
                  lambda row: (versions.index(row["version"]), 100 * row["ratio"])),
         f"set xtics ({ticks}) font ',10'; set offsets 0.2, 0.2, 0, 0")


def draw_all(results: Results, directory: Path) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    draw(directory / "growth.svg", "million chunks", "bytes of RAM a chunk",
         lines_by(results.rows("growth"), "kind", "dcf dba fbf ccf",
                  lambda row: (row["keys"] / 1e6, row["bytes"] / row["keys"])),
         "set logscale x; set xrange [0.3:*] noextend; set xtics (0.3, 1, 3, 10, 30)")
    draw(directory / "choice.svg", "load, %", "relocations an insert so far",
         lines_by([row for row in results.rows("choice") if row["load"] >= 50], "design", "better random",
                  lambda row: (row["load"], row["relocations"])),
         "set yrange [*:*]; set logscale y; set format y '%g'")
    draw(directory / "groups.svg", "members", "million absent keys a second",
         {f"groups of {width}": [(row["members"], row["absent"] / 1e6)
                                 for row in results.rows("groups", width=width, rate_log=-14)]
          for width in (64, 1)},
         "set yrange [*:*]; set logscale y; set format y '%g'; set xtics 32")
    draw(directory / "control.svg", "keys, in members of the first size", "false positives in a million",
         lines_by(results.rows("control"), "control", "larger tighter none",
                  lambda row: (row["members"], 1e6 * row["positives"] / row["probes"])),
         "set xtics 32; set arrow from graph 0, first 61.04 to graph 1, first 61.04 nohead dashtype 2;"
         "set label 'the bound' at graph 0.02, first 61.04 offset 0, 0.6")
    draw(directory / "forest.svg", "buffer, in MiB before shrinking", "million records a second",
         lines_by(results.rows("designs"), "design", "forest set-list compartments chain",
                  lambda row: (row["buffer"], row["records"] / 1e6)),
         "set logscale x 2; set yrange [*:*]; set logscale y; set format y '%g'")
    draw(directory / "churn.svg", "seconds", "slots in use, %",
         lines_by(results.rows("churn"), "design", "buckets filters published dcf",
                  lambda row: (row["second"], 100 * row["keys"] / row["slots"])), "set yrange [*:100]")
    for series in ("source", "binary"):
        draw_series(results, series, directory / f"{series}.svg")
