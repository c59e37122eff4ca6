"""The CPU time of a cold build, Cython and the C compiler together, of this checkout and of another.

Usage: python benchmarks/build_time.py [OTHER_CHECKOUT]

Each is built from a fresh copy of its tracked files, with no cache. Run it on an idle machine.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def copy_tracked_files(checkout: Path, target: Path) -> None:
    listed = subprocess.run(
        ["git", "ls-files", "-z"], cwd=checkout, check=True, capture_output=True, text=True
    )
    for name in listed.stdout.split("\0"):
        if (checkout / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(checkout / name, target / name)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds_of(arguments: list[str], folder: Path) -> float:
    environment = {name: value for name, value in os.environ.items() if name != "CRAMIO_CYTHON_CACHE"}
    before = children_seconds()
    subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**environment, "CCACHE_DISABLE": "1", "PYTHONPATH": ""},
        check=True,
        stdout=subprocess.DEVNULL,
    )
    return children_seconds() - before


def measure(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_tracked_files(checkout, folder)
        cython = seconds_of(["setup.py", "--version"], folder)  # Every command translates to C first.
        compiler = seconds_of(["setup.py", "build_ext"], folder)
        count = len(list(folder.rglob("*.so")))
    total = cython + compiler
    print(
        f"{checkout}: {count} extensions, {total:.0f} s ({cython:.0f} s Cython, {compiler:.0f} s C)",
        flush=True,
    )
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("other", nargs="?", type=Path, help="a git checkout to compare with")
    other = parser.parse_args().other
    ours = measure(ROOT)
    if other:
        print(f"This checkout takes {ours / measure(other):.0%} of the other's time.")


if __name__ == "__main__":
    main()
