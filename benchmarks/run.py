"""Runs every benchmark, prints a Markdown table for each, and draws the chart of speeds."""

import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import timing
from timing import Result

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
    axes.bar_label(bars, fmt="{:.1f}x", padding=3)
    axes.axvline(1, color="#444444", linewidth=0.8)
    axes.set_xlabel("Times as fast as the peer. Orange: below our target.")
    axes.margins(x=0.08, y=0.01)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(target, metadata={"Date": None} if target.suffix == ".svg" else None)


def main() -> None:
    parser = timing.parser(__doc__)
    parser.add_argument("--chart", type=Path, default=timing.ROOT / "docs" / "performance.svg")
    options = parser.parse_args()
    speeds = []
    for name in MODULES:
        module = importlib.import_module(name)
        print(
            f"\n{module.__doc__.splitlines()[0]}\n\n| Job | Peer | Figure | Target | Measured |\n{'|---' * 5}|"
        )
        with timing.bench_of(options) as bench:
            for result in module.jobs(bench):
                print(result, flush=True)
                if result.unit == "x" and result.bar is not None and name != "codec_speed":
                    speeds.append(result)
    if speeds:
        draw(speeds, options.chart)


if __name__ == "__main__":
    main()
