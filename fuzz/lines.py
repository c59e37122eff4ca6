"""Measures which lines of the kernels the stored cases reach, with gcov."""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from build import ROOT, environment

# Cython's own helpers follow our code in each C file, and would count as further lines of it.
_OUR_FUNCTIONS = ("__pyx_f_", "__pyx_pf_", "__pyx_gb_", "__pyx_fuse_")


def report_coverage(tree: Path, cases: list[tuple[str, Path]]) -> None:
    """Prints a table by folder. The lines that were missed go to a file beside `tree`."""
    for counts in tree.rglob("*.gcda"):
        counts.unlink()
    with tempfile.TemporaryDirectory() as scratch:
        for target, folder in cases:
            command = [sys.executable, ROOT / "fuzz" / "replay.py", target, folder]
            subprocess.run(command, env={**environment(tree), "TMPDIR": scratch}, check=True)
    files = _reached(tree)
    folders: dict[str, list[bool]] = defaultdict(list)
    with (tree.parent / "lines.txt").open("w") as listing:
        for name, lines in sorted(files.items()):
            folders[os.path.dirname(name)] += lines.values()
            missed = sorted(number for number, reached in lines.items() if not reached)
            print(name, f"{len(lines) - len(missed)}/{len(lines)}, missed:", *missed, file=listing)
    print("\n| Kernels in | Lines | Reached |\n|---|--:|--:|")
    folders["all"] = [line for lines in folders.values() for line in lines]
    for name, lines in folders.items():
        print(f"| {name} | {len(lines):,} | {sum(lines) / len(lines):.1%} |")
    print(f"\nEach file's missed lines are in {listing.name}")


def _reached(tree: Path) -> dict[str, dict[int, bool]]:
    files: dict[str, dict[int, bool]] = defaultdict(dict)
    for notes in tree.rglob("*.gcno"):
        done = subprocess.run(["gcov", "--json-format", "--stdout", notes], capture_output=True, check=True)
        for file in json.loads(done.stdout)["files"]:
            path = ROOT / file["file"]
            if not (path.is_relative_to(ROOT) and path.exists()):
                continue
            lines = files[path.relative_to(ROOT).as_posix()]
            for line in file["lines"]:
                if path.suffix == ".h" or line.get("function_name", "").startswith(_OUR_FUNCTIONS):
                    lines[line["line_number"]] = lines.get(line["line_number"]) or line["count"] > 0
    return {name: lines for name, lines in files.items() if lines}
