"""Each claim beside its measurement, and whether it held."""
import math
from collections.abc import Iterator
from statistics import mean

from results import Results, Row

# The claim, what was measured, and the verdict: None if the run was too small to tell.
Claim = tuple[str, str, bool | None]
# A published figure has two digits, so it has held if the measurement is within 5% of it, or better.
NEARLY = 0.95


def millions(value: float) -> str:
    return f"{value / 1e6:.{0 if value >= 1e8 else 1 if value >= 1e6 else 2}f}"


def duplicate_share(row: Row) -> float:
    return float(row["duplicate"] / (row["new"] + row["duplicate"]))


def of_dcf(results: Results) -> Iterator[Claim]:
    dcf, dbf = (results.last("against_bloom", design=design) for design in ("dcf", "dbf"))
    saved = 1 - dcf["bytes"] / dbf["bytes"]
    yield ("75% less memory than the dynamic Bloom filter",
           f"{saved:.1%} less, at measured rates of {dcf['rate']:.4f} and {dbf['rate']:.4f}",
           saved >= NEARLY * 0.75)
    for operation, claimed in (("inserts", 0.5), ("queries", 0.8), ("deletes", 0.25)):
        gain = dcf[operation] / dbf[operation] - 1
        yield (f"{operation} are {claimed:.0%} faster",
               f"{gain:+.0%}: {millions(dcf[operation])} against {millions(dbf[operation])} million a second",
               gain >= NEARLY * claimed)
    yield ("no residue after deletes",
           f"{dcf['residue']:.0f} of 46,080 keys still match; {dbf['residue']:.0f} in the Bloom filter",
           dcf["residue"] == 0)
    over = results.last("compaction", deleted=7682)
    yield ("deleting just over a sixth (7,682 keys) frees one block of six",
           f"in {over['freed']:.0f} of {over['trials']:.0f} trials", over["freed"] == over["trials"])
    better, random = (results.last("choice", design=design, load=90) for design in ("better", "random"))
    yield ("better choice needs fewer relocations",
           f"{better['relocations']:.2f} against {random['relocations']:.2f} an insert, up to 90% load",
           better["relocations"] < random["relocations"])


def of_prototype(results: Results) -> Iterator[Claim]:
    for series, name, low, high, ratio in (("source", "kernel sources", 0.8, 0.95, 0.8),
                                           ("binary", "binaries", 0.5, 0.67, 0.45)):
        rows = results.rows("prototype", series=series, setup="rabin")
        shares = [duplicate_share(row) for row in rows[1:]]
        yield (f"{name}: {low:.0%} to {high:.0%} of a version's chunks are duplicates",
               ", ".join(f"{share:.0%}" for share in shares), min(shares) >= NEARLY * low)
        best = max(row["ratio"] for row in rows)
        yield (f"{name}: the deduplication ratio reaches {ratio:.0%}",
               f"{best:.0%}, with {len(rows)} versions", best >= NEARLY * ratio)
    rows = results.rows("prototype", setup="rabin")
    spared, missed = (sum(row[field] for row in rows) for field in ("digest_negative", "false_positives"))
    yield ("the digest spares the index every new chunk",
           f"all but {missed:.0f} of {spared + missed:,.0f}, its false positives",
           missed <= 0.001 * (spared + missed))


def of_dba(results: Results) -> Iterator[Claim]:
    for rate_log, claimed in ((-14, 3), (-7, 4)):
        wide, narrow = (results.last("groups", width=width, rate_log=rate_log) for width in (64, 1))
        present, absent = (wide[keys] / narrow[keys] for keys in ("present", "absent"))
        yield (f"groups of 64 answer {claimed} times as fast as groups of 1, at rate 2^{rate_log}",
               f"{present:.1f} times for present keys, {absent:.1f} for absent ones",
               min(present, absent) >= NEARLY * claimed)
    for control in ("larger", "tighter"):
        rows = results.rows("control", control=control)
        worst = max(row["positives"] for row in rows)
        allowed = rows[0]["probes"] * 2 ** -14
        forecast = max(row["expected"] for row in rows)
        yield (f"{control} members hold the rate under 2^-14, or 61 in a million",
               f"at most {1e6 * forecast:.0f} by formula; the worst sample had "
               f"{1e6 * worst / rows[0]['probes']:.0f} ± {1e6 * math.sqrt(worst) / rows[0]['probes']:.0f}",
               forecast <= 2 ** -14 and worst <= allowed + 3 * math.sqrt(allowed))
    for members, setting in (("known", "with each key's member known"), ("found", "as dedupbak does it")):
        row = results.last("tightening", members=members)
        gain = row["added"] / row["rebuilt"]
        yield (f"adding segments is about 6 times faster than rebuilding, {setting}", f"{gain:.1f} times",
               gain >= NEARLY * 6)


def of_fbf(results: Results) -> Iterator[Claim]:
    shared, fixed = (results.last("flushes", design=name)["writes"] for name in ("set-list", "compartments"))
    yield ("the set-list halves flushes: 1,053 against 2,024", f"{shared:,.0f} against {fixed:,.0f}",
           fixed / shared >= NEARLY * 2024 / 1053)
    gains = [row["records"] / results.last("designs", design="compartments", buffer=row["buffer"])["records"]
             for row in results.rows("designs", design="forest")]
    listed = "from the smallest buffer up: " + ", ".join(f"{gain:.1f}" for gain in gains) + " times"
    yield "the forest is up to twice as fast as a single layer", listed, max(gains) >= NEARLY * 2
    yield "it is faster at every size of buffer", f"{min(gains):.1f} times at the worst", min(gains) > 1


def of_ccf(results: Results) -> Iterator[Claim]:
    use = {design: mean(row["keys"] / row["slots"] for row in results.rows("churn", design=design))
           for design in ("buckets", "filters", "published", "dcf")}
    for design, claimed in (("buckets", 0.948), ("filters", 0.943)):
        yield (f"resizing by {design} keeps {claimed} of the slots in use", f"{use[design]:.3f}",
               use[design] >= claimed - 0.01)
    for design, name in (("published", "the DCF as published (0.881)"), ("dcf", "dedupbak's DCF")):
        yield (f"both use their slots better than {name}", f"it has {use[design]:.3f}",
               use[design] < min(use["buckets"], use["filters"]))
