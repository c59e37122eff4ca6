"""With exact, what CRAM normalises comes back from cramio, and other readers get the normal form."""

import random
import shutil
import subprocess
import warnings

import pysam
import pytest

import awkward
import cramio
from cramio.cram._format.kernels import MAGIC, restore, set_aside
from cramio.cram._format.slice import ORIGINALS_ID
from htslib import assert_same_lines, htslib_view, htslib_write, our_view
from seqcodecs._base import limits
from support import TESTDATA

from .test_writer import HTSJDK, MODES, PRINT_WITH_HTSJDK, write

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")

SAM, CRAM, REFERENCE = (TESTDATA / name for name in ("originals.sam", "originals.cram", "ref.fa"))
NORMAL = [  # FLAG, MAPQ, CIGAR and RNEXT
    *("0 60 10M2I8M *", "0 60 20M *", "16 60 20M *", "0 60 20M *", "4 0 * *", "4 0 * *")
]
BLOCK = MAGIC + bytes(
    (
        *(1, 6),  # the version, and the records
        *(0, 8, 2, 2 * 3, 2 * 6 + 1, 3 - 2),  # 3=1X6=2I3X5=
        *(1, 16, 5, 0x04, 0x50, 0x57, 0x02, 0xA8, 0x01),  # 0S5M5=0D10X
        *(0, 1 + 4, 1, 1),  # FLAG 4096, and RNEXT chr2
        *(0, 2 + 16, 3, 1, 0xC0, 0x02),  # MAPQ 3, and 20M
        *(0, 2, 0xFF, 0x01),  # MAPQ 255
    )
)


def normalisable(text):
    return [" ".join(line.split("\t")[i] for i in (1, 4, 5, 6)) for line in text.decode().splitlines()]


def normal_batch():
    with cramio.open(SAM) as reads:
        return set_aside(next(reads.batches()))[0]


def test_version_1_is_as_the_manual_specifies(tmp_path):
    cramio.convert(SAM, tmp_path / "a.cram", reference=REFERENCE, exact=True)
    for file in (CRAM, tmp_path / "a.cram"):
        with cramio.open(file) as reads:
            [slice_] = next(reads.containers()).slices()
        assert slice_._blocks_by_id()[ORIGINALS_ID].decompress() == BLOCK
        assert our_view(file, REFERENCE, "-h") == SAM.read_bytes()
        assert normalisable(htslib_view(file, shutil.copy(REFERENCE, tmp_path))) == NORMAL


@pytest.mark.skipif(not (HTSJDK.exists() and shutil.which("javac")), reason="needs htsjdk and a JDK")
def test_htsjdk_skips_them(tmp_path):
    reference = shutil.copy(REFERENCE, tmp_path)
    pysam.faidx(reference)
    (tmp_path / "Print.java").write_text(PRINT_WITH_HTSJDK)
    command = ["java", "-cp", HTSJDK, tmp_path / "Print.java", reference, CRAM]
    assert normalisable(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) == NORMAL


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mode", MODES)
def test_awkward_records_come_back(seed, mode, tmp_path):
    sam, fasta = awkward.write(tmp_path, seed, lossy=True)
    needed = write(sam, tmp_path / "a.cram", fasta, mode, exact=True, records_per_slice=(5, 40, 9999)[seed])
    assert_same_lines(our_view(tmp_path / "a.cram", needed), htslib_view(sam))
    assert cramio.validate(tmp_path / "a.cram", reference=needed, htslib=True)


def test_any_cigar_comes_back(tmp_path):
    rng, lines = random.Random(1), ["@SQ\tSN:chr1\tLN:12000"]
    for number in range(2000):
        kinds, sizes = rng.choice((("=XID", (1, 1, 2, 70)), ("MIDNSHP=X", (0, 1, 2, 3))))
        cigar = [(rng.choice(sizes), kind) for kind in rng.choices(kinds, k=rng.randint(1, 7))]
        bases = "A" * sum(size for size, kind in cigar if kind in "MIS=X") * (number % 9 != 0)
        text = "".join(f"{size}{kind}" for size, kind in cigar)
        lines.append(f"r{number}\t{rng.choice((0, 0, 0, 4))}\tchr1\t9\t1\t{text}\t*\t0\t0\t{bases or '*'}\t*")
    (tmp_path / "a.sam").write_text("\n".join(lines) + "\n")
    cramio.convert(tmp_path / "a.sam", tmp_path / "a.cram", reference=REFERENCE, exact=True)
    assert_same_lines(our_view(tmp_path / "a.cram", REFERENCE), htslib_view(tmp_path / "a.sam"))


@pytest.fixture(scope="module")
def long_reads(tmp_path_factory):
    """Containers that are large enough to be skimmed."""
    folder, rng = tmp_path_factory.mktemp("long"), random.Random(2)
    lines = ["@HD\tVN:1.6\tSO:coordinate", "@SQ\tSN:chr1\tLN:12000", "@SQ\tSN:chr2\tLN:6000"]
    for number in range(600):
        at, qualities = rng.randint(1, 998), "".join(map(chr, rng.choices(range(43, 120), k=1000)))
        place = (
            f"4\tchr1\t{number + 1}\t255\t*"
            if number % 5 == 0
            else f"4096\tchr1\t{number + 1}\t9\t{at}=1X{999 - at}="
        )
        lines.append(f"r{number}\t{place}\tchr2\t1\t0\t{'A' * 1000}\t{qualities}")
    (folder / "a.sam").write_text("\n".join(lines) + "\n")
    options = {"exact": True, "write_index": True, "records_per_slice": 200, "profile": "fast"}
    cramio.convert(folder / "a.sam", folder / "a.cram", **options)
    return folder / "a.sam", folder / "a.cram"


@pytest.mark.parametrize(
    ("field", "attribute"),
    [
        *(("flag", "flag"), ("mapq", "mapping_quality"), ("cigar", "cigarstring")),
        *(("rnext", "next_reference_name"), ("tlen", "template_length"), ("seq", "query_sequence")),
    ],
)
def test_each_field_by_itself_in_regions_and_partitions(long_reads, field, attribute):
    def values(records):
        return [getattr(record, attribute) for record in records]

    with pysam.AlignmentFile(long_reads[0]) as source, cramio.open(long_reads[1], fields=[field]) as reads:
        expected = values(source)
        assert values(reads) == expected
        assert values(reads.fetch("chr1", 0, 250)) == expected[:250]
        assert [value for part in reads.partitions(3) for value in values(part)] == expected


def test_one_warning_names_what_others_miss(long_reads, tmp_path):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        cramio.convert(long_reads[0], tmp_path / "a.cram", exact=True, records_per_slice=100)
        cramio.convert(long_reads[0], tmp_path / "b.cram")
        cramio.convert(TESTDATA / "sample.sam", tmp_path / "c.cram", exact=True)
    [message] = [str(warning.message) for warning in warned]
    assert "a.cram keeps = and X in CIGAR, FLAG bits above 0x800, the MAPQ of unmapped reads" in message


def test_copied_slices_keep_them_and_encoded_ones_are_normal(tmp_path):
    pysam.cat("--no-PG", "-o", str(tmp_path / "twice.cram"), str(CRAM), str(CRAM), catch_stdout=False)
    assert our_view(tmp_path / "twice.cram", REFERENCE) == 2 * htslib_view(SAM)
    cramio.concatenate([CRAM, CRAM], tmp_path / "ours.cram")
    assert our_view(tmp_path / "ours.cram", REFERENCE) == 2 * htslib_view(SAM)
    with cramio.open(CRAM) as reads:
        cramio.reheader(CRAM, tmp_path / "new.cram", f"{reads.header}@CO\tnew\n")
    assert our_view(tmp_path / "new.cram", REFERENCE) == htslib_view(SAM)
    reference = shutil.copy(REFERENCE, tmp_path)
    assert normalisable(our_view(htslib_write(CRAM, tmp_path / "a.cram", reference), reference)) == NORMAL


def test_validate_checks_them():
    report = cramio.validate(CRAM, SAM, reference=REFERENCE, exact=True)
    assert (report.ok, report.differences) == (True, ())
    assert "originals of 1 slice" in report.checks[0]


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ((1, 5), "for 5 records, and it has 6"),
        ((1, 6, 6, 0), "at record 1"),  # beyond the last record
        ((1, 6, 0, 2, 9), "at record 1"),  # MAPQ for a mapped read
        ((1, 6, 1, 4, 2), "at record 2"),  # no such contig
        ((1, 6, 0, 8, 1, 2 * 9 + 1, 0), "at record 1"),  # an X across an insertion
        ((1, 6, 1, 8, 1, 2 * 20), "at record 2"),  # an X after the end
        ((1, 6, 1, 16, 1, 0x77), "at record 2"),  # 7= for 20M
        ((1, 6, 5, 16, 1, 0x1F), "at record 6"),  # no such operation
        ((1, 6, 5, 2, 0x80), "at record 6"),  # cut short
        ((1, 6, 5, 32), "at record 6"),
    ],
)
def test_originals_that_do_not_fit_are_refused(numbers, cause):
    with pytest.raises(cramio.CorruptFileError, match=cause):
        restore(normal_batch(), MAGIC + bytes(numbers))


def test_a_later_version_a_foreign_block_and_the_limit(monkeypatch):
    with pytest.raises(cramio.UnsupportedFormatError, match="version 2"):
        restore(normal_batch(), MAGIC + b"\2\6")
    restore(batch := normal_batch(), b"another program's")
    assert batch[0].cigarstring == "10M2I8M"
    monkeypatch.setattr(limits, "slice", batch.nbytes + len(BLOCK))
    with pytest.raises(cramio.LimitError, match="originals"):
        restore(batch, BLOCK)


@pytest.mark.parametrize("exact", [False, True])
def test_with_ur_htslib_needs_no_reference(exact, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("REF_PATH", str(tmp_path))  # so that htslib asks no server
    shutil.copy(REFERENCE, "r\\1.fa")
    (tmp_path / "a.sam").write_text(SAM.read_text().replace("SN:chr1", "UR:old.fa\tSN:chr1"))
    cramio.convert("a.sam", "a.cram", reference="r\\1.fa", write_ur=True, exact=exact)
    with cramio.open("a.cram") as reads:
        assert [line["UR"] for line in reads.header["SQ"]] == [str(tmp_path / "r\\1.fa")] * 2
        assert "old.fa" not in str(reads.header)
    assert normalisable(htslib_view("a.cram"))[0] == NORMAL[0]
    with pytest.raises(ValueError, match="needs a local FASTA"):
        cramio.convert("a.sam", "b.cram", write_ur=True)
