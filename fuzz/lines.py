"""Measures which lines of the kernels the stored cases reach, with gcov."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from build import ROOT, environment

_MARK = re.compile(r'^#line (\d+) "(.+)"$', re.MULTILINE)


def report_coverage(tree: Path, cases: dict[str, list[Path]]) -> None:
    """Prints a table by folder. The lines that were missed go to a file beside `tree`."""
    for counts in tree.rglob("*.gcda"):
        counts.unlink()
    with tempfile.TemporaryDirectory() as scratch:
        for target, folders in cases.items():
            command = [sys.executable, ROOT / "fuzz" / "replay.py", target, *folders]
            subprocess.run(command, env={**environment(tree), "TMPDIR": scratch}, check=True)
    files = _reached(tree)
    groups: dict[str, list[bool]] = defaultdict(list)
    with (tree.parent / "lines.txt").open("w") as listing:
        for name, lines in sorted(files.items()):
            groups[os.path.dirname(name)] += lines.values()
            missed = sorted(number for number, reached in lines.items() if not reached)
            print(name, f"{len(lines) - len(missed)}/{len(lines)}, missed:", *missed, file=listing)
    print("\n| Kernels in | Lines | Reached |\n|---|--:|--:|")
    groups["all"] = [line for lines in groups.values() for line in lines]
    for name, lines in groups.items():
        print(f"| {name} | {len(lines):,} | {sum(lines) / len(lines):.1%} |")
    print(f"\nEach file's missed lines are in {listing.name}")


def _reached(tree: Path) -> dict[str, dict[int, bool]]:
    # C that follows a mark runs on into later line numbers, so only those that Cython marks are statements.
    marked = {mark for path in (tree.parent / "c").rglob("*.c") for mark in _MARK.findall(path.read_text())}
    files: dict[str, dict[int, bool]] = defaultdict(dict)
    for notes in tree.rglob("*.gcno"):
        done = subprocess.run(["gcov", "--json-format", "--stdout", notes], capture_output=True, check=True)
        for file in json.loads(done.stdout)["files"]:
            name = file["file"]
            path = ROOT / ("codecs" if name.startswith("seqcodecs") else "") / name
            if not (path.is_relative_to(ROOT) and path.exists()):
                continue
            lines = files[path.relative_to(ROOT).as_posix()]
            for line in file["lines"]:
                if path.suffix == ".h" or (str(line["line_number"]), name) in marked:
                    lines[line["line_number"]] = lines.get(line["line_number"]) or line["count"] > 0
    return {name: lines for name, lines in files.items() if lines}
