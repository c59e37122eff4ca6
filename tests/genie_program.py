"""Runs Genie, the other implementation of MPEG-G, in the current folder."""

import shutil
import subprocess

import pytest

from mpegg_samples import REFERENCE, line, write_fasta, write_sam

HAS_GENIE = shutil.which("genie") is not None
needs_genie = pytest.mark.skipif(not HAS_GENIE, reason="needs Genie on PATH")


def genie(*arguments):
    """Its exit status is 0 after most errors."""
    done = subprocess.run(["genie", *map(str, arguments), "-f"], capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "[ERROR" not in done.stdout + done.stderr, done.stdout + done.stderr


def indexed_fasta(folder, contigs=REFERENCE):
    """Genie misreads a FASTA in the run that indexes it."""
    fasta = write_fasta(folder / "ref.fa", contigs)
    if not HAS_GENIE:
        return fasta
    name, bases = next(iter(contigs.items()))
    read = line("r", 0, name, 1, 0, "4M", "*", 0, 0, "ACGT", "IIII")
    sam = write_sam(folder / "few.sam", [read], f"@SQ\tSN:{name}\tLN:{len(bases)}\n")
    genie("transcode-sam", "-i", sam, "-o", "few.mgrec", "-r", fasta)
    return fasta
