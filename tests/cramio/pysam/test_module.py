"""The module's names and commands, and the runner."""

import gzip
import importlib
import subprocess
import sys

import pysam
import pytest

import cramio
import cramio.pysam as ours

CLASSES = "AlignedSegment AlignmentFile AlignmentHeader FastaFile FastxFile FastxRecord IndexedReads"
CASES = """
p.qualitystring_to_array("AB"), p.qualitystring_to_array(None), p.qualitystring_to_array("ab", offset=64)
p.qualities_to_qualitystring([1, 2]), p.array_to_qualitystring(p.qualitystring_to_array("AB"), 34)
p.array_to_qualitystring(__import__("array").array("l", [1])) -> ValueError
p.reverse_complement("ACGTUNRacgtx-"), p.reverse_complement(b"AC")
list(p.CIGAR_OPS), list(p.SAM_FLAGS), p.CDIFF, p.FDUP, p.KEY_NAMES, p.__version__, p.version.__htslib_version__
p.view("-c", "x.bam", "chr2"), p.samtools.view("--no-PG", "-h", "-q", "30", "x.cram", "chr1:1-900")
p.idxstats("x.bam", split_lines=True), p.flagstat("x.bam"), p.depth("-r", "chr1:1-300", "x.bam")
p.view("-c", "x.bam", save_stdout=out), open(out).read()
p.view("-b", "x.bam", "chr2")[:3]
p.sort("--no-PG", "-n", "-O", "sam", "-o", out, "x.bam"), open(out).read()
p.merge("--no-PG", "-c", "-p", "-O", "sam", out, "x.bam", "x.bam"), open(out).read()
p.cat("--no-PG", "-o", out, "x.bam", "x.bam"), p.view("-c", out)
p.index("plain.bam", out), p.AlignmentFile("plain.bam", index_filename=out).count("chr2")
p.index("plain.bam", out, "-@", "2"), p.index("plain.bam", out), p.AlignmentFile("plain.bam", index_filename=out).mapped
p.view("-F 16", "-q 30", "-@ 2", "-c", "x.bam")
p.quickcheck("x.bam", "x.cram"), p.samtools.quickcheck("-u", "bare.sam")
p.quickcheck("x.bam", "cut.bam") -> SamtoolsError
p.quickcheck("bare.sam") -> SamtoolsError
p.view("absent.bam") -> SamtoolsError
p.sort("--no-such-flag", "x.bam") -> SamtoolsError
p.index("absent.bam") -> OSError
"""
PROGRAM = """
import importlib.metadata, multiprocessing, subprocess, sys
from pysam.libcalignedsegment import AlignedSegment
import pysam.samtools

def count(path):
    with pysam.AlignmentFile(path) as file:
        return sum(isinstance(read, AlignedSegment) and bool(read.seq) for read in file.fetch("chr2"))

if __name__ == "__main__":
    print(importlib.metadata.metadata("pysam")["Summary"].split(",")[0], importlib.metadata.version("pysam"))
    for method in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.apply(count, sys.argv[1:]))
    code = "import sys, pysam; print(pysam.view('-c', sys.argv[1], 'chr2'), end='')"
    print(subprocess.check_output([sys.executable, "-c", code, sys.argv[1]], text=True), end="")
    sys.exit(7)
"""


@pytest.mark.parametrize("code", CASES.strip().splitlines())
def test_it_does_what_pysam_does(agree, code):
    agree(code)


def public(thing):
    return {name for name in dir(thing) if name[0] != "_"}


def test_it_has_all_of_pysams_names(samples):
    incidental = {"os", "sysconfig", "pysam", "py_bcftools", "py_samtools", "set_runtime_libraries"}
    assert public(pysam) - public(ours) - incidental == set()
    examples = {"AlignmentFile": "x.bam", "FastaFile": "ref.fa", "FastxFile": "x.fq"}
    for name in CLASSES.split():
        mine = getattr(ours, name)(samples / examples[name]) if name in examples else getattr(ours, name)
        assert public(getattr(pysam, name)) - public(mine) == set()
    assert importlib.import_module("cramio.pysam.libcalignmentfile").AlignmentFile is ours.AlignmentFile


@pytest.mark.parametrize(
    ("name", "words"), [("VariantFile", "VCF"), ("TabixFile", "tabix"), ("mpileup", "samtools mpileup")]
)
def test_what_is_lacking_says_so_when_it_is_used(name, words):
    lacking = getattr(ours, name)
    with pytest.raises(NotImplementedError, match=f"does not have {words}.* pysam"):
        lacking("x")


def test_an_extension_that_is_being_loaded_gets_none_of_our_classes():
    load = importlib._bootstrap._call_with_frames_removed  # as Python runs an extension's code
    with pytest.raises(ImportError, match="C API"):
        load(getattr, ours.libcalignedsegment, "AlignedSegment")


def test_commands_take_mpegg_and_can_print(samples, capfdbinary):
    assert ours.index(samples / "x.mgg") == ""
    assert ours.view("-b", "--no-PG", samples / "x.mgg", catch_stdout=False) is None
    assert gzip.decompress(capfdbinary.readouterr().out) == gzip.decompress((samples / "x.bam").read_bytes())


def test_an_index_does_not_replace_a_second_file_of_reads(samples, tmp_path):
    second = tmp_path / "second.bam"
    second.write_bytes(reads := (samples / "x.bam").read_bytes())
    with pytest.raises(ours.SamtoolsError, match=r"second\.bam holds reads"):
        ours.index(samples / "plain.bam", second)
    assert second.read_bytes() == reads


def test_a_pg_line_has_our_command_and_never_the_programs(samples, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["pipeline.py", "sort", "--sample", "x"])
    source, target = samples / "x.bam", tmp_path / "sorted.bam"
    ours.sort("-o", target, source)
    assert pysam.AlignmentFile(target).header["PG"][-1]["CL"] == f"cramio sort -o {target} {source}"
    cramio.sort(source, target, add_pg=True)
    assert "CL" not in pysam.AlignmentFile(target).header["PG"][-1]


def test_faidx_returns_the_bases(samples):
    bases = pysam.FastaFile(str(samples / "ref.fa")).fetch("chr1", 0, 9)
    assert ours.faidx(samples / "ref.fa", "chr1:1-9") == f">chr1:1-9\n{bases}\n"


def runner(*arguments):
    command = [sys.executable, "-m", "cramio.pysam", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_the_runner_reaches_workers_and_subprocesses(samples, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "lost.fa").write_bytes((samples / "ref.fa").read_bytes())
    cramio.convert(samples / "x.bam", tmp_path / "x.mgg", reference=tmp_path / "lost.fa")
    (tmp_path / "lost.fa").unlink()
    done = runner("--reference", samples / "ref.fa", tmp_path / "program.py", tmp_path / "x.mgg")
    assert done.returncode == 7, done.stderr
    reads = list(pysam.AlignmentFile(samples / "x.bam").fetch("chr2"))
    version, *workers, child = done.stdout.splitlines()
    assert version == f"cramio.pysam {ours.__version__}"
    assert set(workers) == {str(sum(bool(read.seq) for read in reads))}
    assert child == str(len(reads))


def test_the_runner_explains_bad_usage():
    assert (done := runner()).returncode == 2
    assert "usage:" in done.stderr
    assert (done := runner("no-such-program")).returncode == 127
    assert "no-such-program: No such file" in done.stderr
