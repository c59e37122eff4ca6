"""Fuzzes one target for some seconds of CPU time. run.py starts it, under the sanitizers.

FOLDER/case always holds the case that is running, and FOLDER/progress the seconds and the cases so far.
"""

import faulthandler
import gc
import importlib
import os
import pkgutil
import random
import signal
import sys
import time
import traceback
from pathlib import Path
from types import FunctionType

import atheris

from harness import prepare
from repair import repair
from targets import TARGETS

HANG_SECONDS = 10  # of CPU time, so a busy machine makes no false findings
FOUND = 70  # the exit status after an exception
_UNITS = "mpegg._format.scanning mpegg._format.layout mpegg._read mpegg._read.reader"
_BOXES = " ".join(
    f"mpegg._format.{name}"
    for name in ("scan_boxes", "boxes", "walking", "index_table", "scan_table", "labels")
)
_TEXT = "seqrecords._io.decompress seqrecords._io.lines seqrecords._io.bgzf"
# The kernels always guide the fuzzer. Python is several times slower when it does, so only its parsers do.
PYTHON_PARSERS = {
    "cram": "cramio.cram._format cramio.cram._read cramio.cram._decode cramio.cram._reference",
    "crai": "cramio.cram._index.crai cramio.cram._index.entries cramio.cram._read.query",
    "mgb": f"{_UNITS} mpegg._format.units mpegg._format.parameters mpegg._entropy.payload mpegg._decode",
    "mgg": f"{_UNITS} {_BOXES}",
    "mgrec": _UNITS,
    "extras": "mpegg._extras",
    "tokens": "mpegg._tokens.payload",
    "cabac": "seqcodecs._cabac.parameters seqcodecs._cabac.codec",
    "fqzcomp": "seqcodecs._fqzcomp.parameters",
    "tok3": "seqcodecs._tok3.codec",
    "general": f"{_TEXT} seqcodecs._general",
    "sam": f"{_TEXT} seqrecords._sam.reader seqrecords._columns.header",
    "fastx": f"{_TEXT} cramio.pysam._fastx",
    "bam": f"{_TEXT} seqrecords._bam.reader seqrecords._bam.framing seqrecords._stream.chunks",
    "bai": "seqrecords._bai.query seqrecords._io.bgzf seqrecords._stream.sequential",
    "fastq": f"{_TEXT} seqrecords._fastq.reader",
    "fasta": f"{_TEXT} seqrecords._reference.fasta seqrecords._reference.fasta_index seqrecords._io.bgzf_source",
}


def instrument(packages: list[str]) -> None:
    names = set(packages)
    for package in packages:
        path = getattr(importlib.import_module(package), "__path__", [])
        names.update(module.name for module in pkgutil.iter_modules(path, f"{package}."))
    for name in names:
        importlib.import_module(name)
    for function in gc.get_objects():
        if isinstance(function, FunctionType) and function.__module__ in names:
            atheris.instrument_func(function)
    gc.freeze()


def mutate(case: bytes, most: int, seed: int) -> bytes:
    """Most files are full of sizes and offsets, so most mutations leave the other bytes where they are."""
    chance = random.Random(seed)
    if not case or chance.random() < 0.25:
        return repair(atheris.Mutate(case, most))
    # Headers are at the start, and draw the fewer mutations: they take little exploring.
    lowest = max(case.find(b"cramioXT"), 0) if chance.random() < 0.8 else 0
    start = max(chance.randrange(lowest, len(case)) for _ in range(2))
    size = min(chance.choice((1, 2, 4, 16, 64)), len(case) - start)
    changed = atheris.Mutate(case[start : start + size], size)[:size]
    return repair(case[:start] + changed + case[start + len(changed) :])[:most]


def main(name: str, folder: Path, seconds: float, *corpora: str) -> None:
    target = TARGETS[name]
    current, progress = (os.open(folder / file, os.O_WRONLY | os.O_CREAT) for file in ("case", "progress"))
    stored = sum(len(os.listdir(corpus)) for corpus in corpora)
    count, start = -stored, None

    def run(case: bytes) -> None:
        nonlocal count, start
        os.pwrite(current, case, 0)
        os.ftruncate(current, len(case))
        count += 1
        if count > 0:  # The stored cases come first, and are not fuzzing.
            start = start or time.process_time()
            spent = time.process_time() - start
            os.pwrite(progress, b"%12.2f %12d" % (spent, count - 1), 0)
            if spent >= seconds:
                os._exit(0)
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        try:
            target(case)
        except Exception:
            traceback.print_exc()
            os._exit(FOUND)

    faulthandler.register(signal.SIGPROF, chain=True)
    options = ["-max_len=8192", "-len_control=0", "-rss_limit_mb=2048", "-timeout=1000000"]
    options += "-reload=0", "-detect_leaks=0", "-print_funcs=0", "-entropic_scale_per_exec_time=1"
    atheris.Setup([name, *options, f"-artifact_prefix={folder}/", *corpora], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    prepare()
    instrument(PYTHON_PARSERS.get(sys.argv[1], "").split())
    main(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]), *sys.argv[4:])
