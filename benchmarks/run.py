"""Runs every benchmark, and rewrites the tables and the chart of docs/performance.md.

With --only, the other figures are those of the run before.
"""

import importlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

import matplotlib.pyplot as plt
import timing
from timing import Result

PAGE = timing.ROOT / "docs" / "performance.md"
MODULES = (
    "shapes",
    "serial_share",
    "cram_read",
    "cram_write",
    "regions",
    "archive",
    "depth",
    "pysam_layer",
    "tables",
    "mpegg_read",
    "mpegg_write",
    "mpegg_reorder",
    "mpegg_many",
    "scaling",
    "cluster",
    "codec_speed",
)
SET = re.compile(rf"\b({'|'.join(timing.SETS)})\b")


def program(result: Result) -> str:
    """The peer, whichever of its builds was the faster."""
    return result.peer.partition(" (")[0]


def draw(results: list[Result], target: Path) -> None:
    """For each job a dot for each shape, with the worst and the best named."""
    by_job: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for result in results:
        shape, job = result.job.split(": ")
        if result.unit == "x" and "two cores" not in job:
            by_job[job].append((result.figure, shape))
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "cramio", "font.size": 10})
    figure, axes = plt.subplots(figsize=(8, 0.55 * len(by_job) + 0.8), layout="constrained")
    for job, found in by_job.items():
        axes.plot([ratio for ratio, _ in found], [job] * len(found), "o", color="#2b7bba", alpha=0.7)
        for (ratio, shape), side, offset in ((min(found), "right", -7), (max(found), "left", 7)):
            label = {"xytext": (offset, 0), "textcoords": "offset points", "ha": side, "va": "center"}
            axes.annotate(f"{shape} {ratio:.1f}", (ratio, job), backgroundcolor="white", **label)
    axes.axvline(1, color="#444444", linewidth=0.8, zorder=0)
    axes.set_xlabel("Times as fast as samtools, on one core. Each dot is a shape of file.")
    axes.set_xlim(0, 1.2 * max(result.figure for result in results if result.unit == "x"))
    axes.margins(y=0.15)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(target, metadata={"Date": None})


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head, *body = (f"| {' | '.join(row)} |" for row in (titles, *rows))
    return "\n".join([head, "|---" * len(titles) + "|", *body])


def by_shape(results: list[Result]) -> str:
    """A row for each shape, and a column for each job."""
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for result in results:
        shape, job = result.job.split(": ")
        rows[shape][job] = result.shown(result.figure)
    jobs = list(dict.fromkeys(job for row in rows.values() for job in row))
    return table(
        ["Shape", *jobs], ([f"`{shape}`", *(row.get(job, "") for job in jobs)] for shape, row in rows.items())
    )


def by_set(results: list[Result]) -> str:
    """A row for each job, and a column for each set."""
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for result in results:
        job = SET.sub("SET", result.job.removeprefix("Memory, ").removeprefix("Size of "))
        job += f" ({program(result)})" if result.peer else ""
        rows[job][SET.findall(result.job)[0]] = result.shown(result.figure)
    cells = ([job, *(row.get(name, "") for name in timing.SETS)] for job, row in rows.items())
    return table(["Job", *timing.SETS], cells)


def by_codec(results: list[Result]) -> str:
    """The least and the greatest ratio of each codec."""

    def spread(job: str) -> str:
        figures = [result.figure for result in results if result.job.startswith(job)]
        return f"{min(figures):.2f}-{max(figures):.2f}x" if figures else ""

    codecs = dict.fromkeys(result.job.split()[0] for result in results)
    rows = ([codec, spread(f"{codec} decoding"), spread(f"{codec} encoding")] for codec in codecs)
    return table(["Codec", "Decoding", "Encoding"], rows)


def figures_alone(results: list[Result]) -> str:
    return table(["Job", "Figure"], ([result.job, result.shown(result.figure)] for result in results))


def in_one_row(results: list[Result]) -> str:
    names = [result.job.split(": ")[0] for result in results]
    return table(names, [[result.shown(result.figure) for result in results]])


def one_by_one(results: list[Result]) -> str:
    rows = ([result.job, f"{result.shown(result.figure)} {program(result)}".strip()] for result in results)
    return table(["Job", "Figure, and against what"], rows)


def with_details(results: list[Result]) -> str:
    rows = ([result.job, result.shown(result.figure), result.peer, result.detail] for result in results)
    return table(["Job", "Figure", "Against", "Measured"], rows)


RENDERERS = {
    "shapes": by_shape,
    "serial": with_details,
    "archive": one_by_one,
    "analysis": one_by_one,
    "mpegg": one_by_one,
    "genie": by_set,
    "speed": by_set,
    "size": by_set,
    "reorder": in_one_row,
    "memory": by_set,
    "growth": figures_alone,
    "codecs": by_codec,
}
TABLE_OF_MODULE = {
    "shapes": "shapes",
    "serial_share": "serial",
    "archive": "archive",
    **dict.fromkeys(("depth", "pysam_layer", "tables", "cluster"), "analysis"),
    "mpegg_many": "mpegg",
    "mpegg_reorder": "reorder",
    "codec_speed": "codecs",
}


def table_of(module: str, result: Result) -> str:
    if module in TABLE_OF_MODULE:
        return TABLE_OF_MODULE[module]
    if not SET.search(result.job):
        is_of_shape = "novaseq" in result.job or "hifi" in result.job
        return "mpegg" if module.startswith("mpegg") else "archive" if is_of_shape else "growth"
    return {"size": "size", "MB": "memory"}.get(result.unit, "genie" if result.peer == "Genie" else "speed")


def publish(results: dict[str, dict[str, Result]]) -> None:
    """Each table stands in the page between two comments with its name. One with no results is left as it is."""
    tables: dict[str, list[Result]] = defaultdict(list)
    for module, found in results.items():
        for result in found.values():
            tables[table_of(module, result)].append(result)
    page = PAGE.read_text()
    for name, rows in tables.items():
        mark = f"<!-- {name} -->"
        before, _, after = page.split(mark)
        page = f"{before}{mark}\n\n{RENDERERS[name](rows)}\n\n{mark}{after}"
    PAGE.write_text(page)
    if "shapes" in tables:
        draw(tables["shapes"], PAGE.with_suffix(".svg"))


def main() -> None:
    options = timing.parser(__doc__).parse_args()
    kept = options.data / "results.json"
    saved = json.loads(kept.read_text()) if options.only and kept.exists() else {}
    results = {name: {row["job"]: Result(**row) for row in saved.get(name, [])} for name in MODULES}
    for name in MODULES:
        with timing.bench_of(options) as bench:
            for result in importlib.import_module(name).jobs(bench):
                print(result, flush=True)
                results[name][result.job] = result
        kept.write_text(json.dumps({name: [*map(asdict, rows.values())] for name, rows in results.items()}))
    publish(results)


if __name__ == "__main__":
    main()
