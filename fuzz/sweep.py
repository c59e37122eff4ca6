"""A seeded sweep of cuts and bit flips under gcc's sanitizers, on the best CPU path and the portable one.

Usage: python fuzz/sweep.py FOLDER
"""

import faulthandler
import random
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cramio
from build import ROOT, build, environment
from harness import Memory, open_case, prepare
from repair import repair
from targets import TARGETS

CASES = 600  # of each target, on each path
HANG_SECONDS = 120
# Tests of faults that only a sanitizer shows.
TESTS = ("tests/seqrecords/fastq/test_writer.py", "tests/cramio/test_fuzz_findings.py")


def damaged(data: bytes, chance: random.Random) -> bytes:
    at = chance.randrange(len(data))
    if chance.random() < 0.15:
        return data[:at]
    return data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :]


def cram_records(data: bytes) -> tuple[list[str] | None, bool]:
    """The lines of SAM, or None if the file is refused; and whether it was said to be cut short."""
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            with open_case(Memory(data), format="cram") as reads:
                lines = [str(reads.header), *(read.to_string() for read in reads)]
        except cramio.Error:
            lines = None
    return lines, any("cut short" in str(warning.message) for warning in said)


def check_cram(sound: bytes, case: bytes) -> None:
    """A CRAM that is read gives the right records: all of them, or after a warning the first few."""
    (expected, _), (found, is_cut) = cram_records(sound), cram_records(case)
    if found is not None and expected is not None:
        assert found == (expected[: len(found)] if is_cut else expected), "a damaged CRAM gave wrong records"


def sweep(folder: Path, level: str) -> None:
    assert Path(cramio.__file__).is_relative_to(folder), "this is not the build with the sanitizers"
    prepare()
    for name, target in TARGETS.items():
        seeds = [path.read_bytes() for path in sorted((folder / "seeds" / name).iterdir())]
        chance = random.Random(name + level)
        for number in range(CASES):
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            sound = seeds[number % len(seeds)]
            case = damaged(sound, chance)
            (folder / f"{level}.case").write_bytes(case)
            if name == "cram":
                check_cram(sound, case)
            (folder / f"{level}.case").write_bytes(case := repair(case))
            target(case)
        print(f"{name}, {level}: {CASES} cases from {len(seeds)} seeds", flush=True)


def main(folder: Path) -> int:
    tree = build(folder, "sanitize")
    subprocess.run([sys.executable, ROOT / "fuzz" / "seeds.py", folder / "seeds"], check=True)
    # The sanitizer passes on C++ exceptions, such as pyarrow's, only if their library is loaded from the start.
    runtime = " ".join(
        subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so.6")
    )

    def run(level: str) -> int:
        with tempfile.TemporaryDirectory() as scratch:
            variables = {**environment(tree, runtime), "CRAMIO_SIMD": level, "TMPDIR": scratch}
            if status := subprocess.call([sys.executable, __file__, folder, level], env=variables):
                print(f"The sweep failed, on the case in {folder / level}.case", file=sys.stderr)
        return status

    with ThreadPoolExecutor() as pool:
        statuses = list(pool.map(run, ("avx512", "portable")))
    pytest = [sys.executable, "-m", "pytest", "--quiet", "--capture=sys", *TESTS]
    variables = {**environment(tree, runtime), "PYTHONSAFEPATH": "1"}
    variables["ASAN_OPTIONS"] += ":max_allocation_size_mb=0"  # These run with the usual limits.
    return any([*statuses, subprocess.call(pytest, env=variables, cwd=ROOT)])


if __name__ == "__main__":
    if len(sys.argv) > 2:
        sweep(Path(sys.argv[1]), sys.argv[2])
    else:
        sys.exit(main(Path(sys.argv[1]).resolve()))
