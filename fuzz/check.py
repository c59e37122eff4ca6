"""Checks that the fuzzer still reaches what it aims at. It patches private names, and those move.

Usage: python fuzz/check.py FOLDER
"""

import importlib
import sys
from pathlib import Path
from unittest import mock

import cramio
import targets
from harness import BESIDE, Memory, open_case, prepare
from repair import repair
from seeds import write_seeds
from seqrecords._reference.fasta import Fasta


def seeds_of(folder: Path, target: str, source: str = "") -> list[bytes]:
    found = [path.read_bytes() for path in sorted(folder.glob(f"{target}/{source}*"))]
    assert found, f"there is no seed {target}/{source}*"
    return found


def header_of(case: Memory) -> cramio.Header:
    with open_case(case) as reads:
        assert list(reads)
        return reads.header


def check_checksums(folder: Path) -> None:
    """The seeds are not compressed, and a change to one gets past its checksums."""
    headers = []
    for name, magic in (("cram", b"CRAM"), ("bam", b"\x1f\x8b"), ("extras", b"flhd")):
        seed = next(s for s in seeds_of(folder, name, "files") if s.startswith(magic) and b"VN:1.6" in s)
        with mock.patch.object(
            targets, "read_every_way", lambda case, *_, **__: headers.append(header_of(case))
        ):
            targets.TARGETS[name](repair(seed.replace(b"VN:1.6", b"VN:1.5")))
        assert "VN:1.5" in str(headers.pop()), name


def check_fai(folder: Path) -> None:
    seed = next(seed for seed in seeds_of(folder, "fasta") if seed.startswith(b">") and BESIDE in seed)
    with Fasta(Memory(seed, ".fai")) as file:
        assert file.short_contigs(targets._SEED_CONTIGS, [0, 1]).store_md5s(bytearray(32)) == [0, 1]


def check_guides() -> None:
    sys.modules["atheris"] = mock.Mock()  # Only scripts/fuzz.sh installs it.
    for target, modules in importlib.import_module("worker").PYTHON_PARSERS.items():
        assert target in targets.TARGETS
        for name in modules.split():
            importlib.import_module(name)


def main(folder: Path) -> None:
    write_seeds(folder)
    prepare()
    for name, target in targets.TARGETS.items():
        target(seeds_of(folder, name)[0])
    for name in ("cram", "mgb", "mgg", "mgrec", "fqzcomp", "tok3", "tokens"):
        seeds_of(folder, name, "by_hand")
    check_checksums(folder)
    check_fai(folder)
    check_guides()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
