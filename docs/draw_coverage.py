"""Runs the tutorial's analysis, and draws coverage.svg from it.

usage: python docs/draw_coverage.py mitoAlignmentStartTest.cram
"""

import re
import sys
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent
BIN = 250


def analysis(cram: Path) -> dict[str, Any]:
    """The variables that the example leaves."""
    [code] = re.findall(r"^```py\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8"), re.M | re.S)
    names: dict[str, Any] = {}
    exec(code.replace("mitoAlignmentStartTest.cram", str(cram)), names)
    return names


def draw(depth: Any, gaps: Any) -> None:
    import matplotlib.pyplot as plt

    means = depth[: len(depth) // BIN * BIN].reshape(-1, BIN).mean(axis=1)
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "cramio", "font.size": 10})
    figure, axes = plt.subplots(figsize=(8, 2.2), layout="constrained")
    axes.plot(
        [(number + 0.5) * BIN / 1000 for number in range(len(means))], means, color="#2b7bba", linewidth=1
    )
    for start, stop in gaps:
        axes.axvspan(start / 1000, stop / 1000, color="#f3d9b1", linewidth=0, zorder=0)
    axes.set(xlim=(0, len(depth) / 1000), ylim=(0, None), ylabel="Depth")
    axes.set_xlabel(
        f"Kilobases along Mito, in bins of {BIN} bases. Shaded: over 500 bases with a depth below 5."
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "coverage.svg", metadata={"Date": None})


if __name__ == "__main__":
    found = analysis(Path(sys.argv[1]))
    draw(found["depth"], found["gaps"])
