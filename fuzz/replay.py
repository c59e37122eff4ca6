"""Runs stored cases once each, with no fuzzer.

Usage: python fuzz/replay.py TARGET FILE_OR_FOLDER ...
"""

import sys
from pathlib import Path

from harness import prepare
from targets import TARGETS

if __name__ == "__main__":
    prepare()
    for path in map(Path, sys.argv[2:]):
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            try:
                TARGETS[sys.argv[1]](file.read_bytes())
            except Exception as error:
                error.add_note(f"The case is {file}")
                raise
