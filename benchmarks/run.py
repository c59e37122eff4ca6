"""Runs every benchmark, and rewrites the tables and the chart of docs/performance.md.

With --only, the other figures are those of the run before.
"""

import importlib
import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import matplotlib.pyplot as plt
import timing
from timing import Result

PAGE = timing.ROOT / "docs" / "performance.md"
MODULES = (
    "cram_read",
    "cram_write",
    "regions",
    "tables",
    "mpegg_read",
    "mpegg_write",
    "scaling",
    "codec_speed",
)


def draw(results: list[Result], target: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "cramio", "font.size": 9})
    figure, axes = plt.subplots(figsize=(8.5, 0.24 * len(results) + 0.9), layout="constrained")
    labels = [f"{result.job} ({result.peer.partition(' ')[0]})" for result in results]
    colours = ["#2b7bba" if result.met else "#d98c3f" for result in results]
    bars = axes.barh(labels, [result.figure for result in results], color=colours)
    axes.bar_label(bars, fmt="{:.2f}x", padding=3)
    axes.axvline(1, color="#444444", linewidth=0.8)
    axes.set_xlabel("Times as fast as the peer. Orange: below our target.")
    axes.margins(x=0.1, y=0.01)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(target, metadata={"Date": None})


def table(results: Iterable[Result]) -> str:
    return "\n".join(["| Job | Peer | Figure | Target | Measured |", "|---" * 5 + "|", *map(str, results)])


def publish(results: dict[str, dict[str, Result]]) -> None:
    """Each module's table stands in the page between a comment with its name and a blank line."""
    page = PAGE.read_text()
    for name, rows in results.items():
        before, mark, rest = page.partition(f"<!-- {name} -->\n")
        page = before + mark + table(rows.values()) + rest[rest.index("\n\n") :]
    PAGE.write_text(page)
    speeds = [row for name in MODULES[:-1] for row in results[name].values() if row.unit == "x" and row.bar]
    draw(speeds, PAGE.with_suffix(".svg"))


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
