"""Public files go to MPEG-G and come back, and are compared with what htslib makes of the source."""

import gzip
import hashlib
import re

import pysam
import pytest

import cramio
from mpegg_samples import (
    HEADER,
    aligned_pairs,
    as_text,
    convert,
    essentials,
    operations,
    remove_extras,
    write_fasta,
    write_sam,
)
from support import BENCH, CORPUS, manifest, needs_shared, run_cramio


def records_md5(sam):
    lines = (line for line in sam.split("\n")[:-1] if line[0] != "@")
    return hashlib.md5("".join(f"{line}\n" for line in lines).encode("latin-1")).hexdigest()


def simplified(cigar):
    merged = []
    for length, operation in operations(re.sub("[=X]", "M", cigar)):
        if length and operation != "P":
            length += merged.pop()[0] if merged and merged[-1][1] == operation else 0
            merged.append((length, operation))
    text = "".join(f"{length}{operation}" for length, operation in merged)
    return re.sub(r"^\d+H(?=\d+S)|(?<=S)\d+H$", "", text)


def check_without_extras(path, source_sam, reference):
    """Every read must be there, but those that docs/mpegg.md lists as exceptions."""
    plain = essentials(as_text(remove_extras(path), reference=reference))
    found = {(read[0], *read[2:]) for read in plain}
    expected = essentials(source_sam)
    assert len(plain) == len(expected)
    for name, _, bases, qualities, *alignment in expected:
        if (name, bases, qualities, *alignment) in found:
            continue
        if alignment:
            alignment[3] = simplified(alignment[3])
            shape = re.sub(r"\d", "", alignment[3])
            if not re.fullmatch("[HS]?D?[MI]([MID]*[MI])?(ND?[MI]([MID]*[MI])?)*[HS]?|S", shape):
                continue
        if bases != "*" and "=" not in bases:
            assert (name, bases, qualities, *alignment) in found


@needs_shared
@pytest.mark.parametrize("with_reference", [True, False])
@pytest.mark.parametrize("name", ["wgs", "rna", "ont"])
def test_real_bam(name, with_reference, tmp_path):
    reference = tmp_path / "ref.fa" if with_reference else None
    if with_reference:
        reference.write_bytes(gzip.decompress((BENCH / f"{name}.fa.gz").read_bytes()))
    expected = pysam.view("--no-PG", "-h", str(BENCH / f"{name}.bam"))
    path = convert(BENCH / f"{name}.bam", tmp_path / "out.mgg", reference=reference)
    assert as_text(path, reference=reference) == expected
    if with_reference:
        cram = tmp_path / "peer.cram"
        options = "-O", "cram,version=3.1", "-T", str(reference), "-o", str(cram)
        pysam.view("--no-PG", *options, str(BENCH / f"{name}.bam"), catch_stdout=False)
        assert path.stat().st_size <= 1.1 * cram.stat().st_size
        check_regions(path, str(BENCH / f"{name}.bam"), str(tmp_path / "peer.bai"))
        check_without_extras(path, expected, reference)


def check_regions(path, bam, index):
    """Windows that end exactly at the edges of reads, against htslib's answer from the source."""
    pysam.index(bam, index)
    with pysam.AlignmentFile(bam, index_filename=index) as theirs, cramio.open(path) as ours:
        read = next(theirs.fetch())
        for start in (read.reference_start, read.reference_end - 1, read.reference_end + 5000):
            region = read.reference_name, start, start + 1
            expected = [each.to_string() for each in theirs.fetch(*region)]
            assert [each.to_string() for each in ours.fetch(*region)] == expected


@pytest.mark.parametrize("row", manifest("cram"))
def test_cram_corpus(row, tmp_path):
    source = CORPUS / "cram" / row["file"]
    reference = None if row["reference"] == "-" else CORPUS / "cram" / row["reference"]
    try:
        expected = as_text(source, reference=reference, salvage=True)
    except cramio.Error:
        assert row["md5"] == "error"
        return
    path = convert(source, tmp_path / "out.mgb", reference=reference, salvage=True)
    assert as_text(path, reference=reference) == expected
    assert row["md5"] in ("error", records_md5(expected))
    check_without_extras(path, expected, reference)


@pytest.mark.parametrize("row", [p for p in manifest("sam") if not p.values[0] or p.id.startswith("passed")])
def test_sam_corpus(row, tmp_path):
    source = CORPUS / "sam" / row["file"]
    path = convert(source, tmp_path / "out.mgg")
    restored = as_text(path)
    assert restored == as_text(source)
    assert records_md5(restored) == row["md5"]
    check_without_extras(path, restored, None)


def test_cram_to_mpegg_and_back_on_the_command_line(tmp_path):
    fasta, sam = write_fasta(tmp_path / "ref.fa"), write_sam(tmp_path / "in.sam", aligned_pairs(300))
    cram, mgg, back = (tmp_path / name for name in ("in.cram", "out.mgg", "back.cram"))
    pysam.view("-C", "-T", str(fasta), "-o", str(cram), str(sam), catch_stdout=False)
    for arguments in ((cram, mgg), (mgg, back, "--exact")):
        done = run_cramio("convert", *arguments, "-T", fasta)
        assert (done.returncode, done.stderr) == (0, b"")
    before, after = (pysam.view("--no-PG", "-h", "-T", str(fasta), str(path)) for path in (cram, back))
    assert after == before
    assert "MD:Z:" in before


def test_no_extras_says_what_is_lost(tmp_path):
    sam = write_sam(tmp_path / "in.sam", ["r\t0\tchr1\t5\t0\t4M\t*\t0\t0\t*\t*\n"], HEADER)
    done = run_cramio("convert", sam, tmp_path / "out.mgg", "--no-extras")
    assert done.returncode == 0
    for words in (b"the header", b"the tags", b"the order", b"TLEN", b"record 1 ", b"SEQ is '*'"):
        assert words in done.stderr


@pytest.mark.parametrize(("suffix", "status"), [("mgb", 0), ("mgg", 1)])
def test_validate_says_what_a_file_without_its_extras_lacks(suffix, status, tmp_path):
    path = convert(write_sam(tmp_path / "in.sam", aligned_pairs(5)), tmp_path / f"out.{suffix}")
    whole = run_cramio("validate", path)
    assert whole.returncode == 0
    assert b"the header, the tags" not in whole.stdout
    done = run_cramio("validate", remove_extras(path))
    assert done.returncode == status
    assert b"the header, the tags" in done.stdout + done.stderr
