"""htslib, and htsjdk, read what we write."""

import hashlib
import io
import itertools
import random
import shutil
import subprocess
from pathlib import Path

import crcmod.predefined
import pysam
import pytest

import awkward
import cramio
import seqcodecs
from htslib import assert_same_lines, htslib_view, htslib_write, our_view
from seqcodecs._base import registry
from support import CORPUS, TESTDATA, manifest

pytestmark = pytest.mark.filterwarnings("ignore::cramio.FileWarning")

SAM, REFERENCE = TESTDATA / "sample.sam", TESTDATA / "ref.fa"
HEADER = "@SQ\tSN:chr1\tLN:12000\n"
HTSJDK = Path("/usr/share/java/htsjdk.jar")
MODES = ("external", "embedded", "consensus", "none")


def write(source, target, reference, mode="external", **options):
    """Gives the reference that a reader needs."""
    given = reference if mode in ("external", "embedded") else None
    cramio.convert(
        source, target, reference=given, embed_reference=mode in ("embedded", "consensus"), **options
    )
    return reference if mode == "external" else None


@pytest.mark.parametrize("mode", ["external", "none"])
def test_exact_keeps_every_byte_of_real_reads(real, mode, tmp_path):
    needed = write(real.bam, tmp_path / "a.cram", real.reference, mode, exact=True)
    assert_same_lines(htslib_view(tmp_path / "a.cram", needed, "-h"), htslib_view(real.bam, None, "-h"))


@pytest.mark.parametrize("version", ["3.0", "3.1"])
@pytest.mark.parametrize(
    ("profile", "mode"), list(zip(("fast", "normal", "small", "archive"), MODES, strict=True))
)
def test_real_reads_over_versions_and_profiles(real, version, profile, mode, tmp_path):
    target = tmp_path / "a.cram"
    needed = write(real.sample, target, real.reference, mode, version=version, profile=profile, exact=True)
    assert_same_lines(htslib_view(target, needed), htslib_view(real.sample))
    assert_same_lines(our_view(target, needed), htslib_view(real.sample))


@pytest.mark.parametrize(
    ("mode", "option"), list(zip(MODES, ("", ",embed_ref=1", ",embed_ref=2", ",no_ref"), strict=True))
)
def test_the_default_normalises_as_htslib_does(real, mode, option, tmp_path):
    needed = write(real.sample, tmp_path / "ours.cram", real.reference, mode)
    given = real.reference if mode in ("external", "embedded") else None
    theirs = htslib_write(real.sample, tmp_path / "theirs.cram", given, f"cram{option}")
    found, expected = htslib_view(tmp_path / "ours.cram", needed), htslib_view(theirs, needed)
    if mode == "consensus":  # Which MD and NM stay in their place depends on the consensus.
        found, expected = (
            [sorted(line.split(b"\t")) for line in text.splitlines()] for text in (found, expected)
        )
    assert found == expected


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("mode", MODES)
def test_exact_keeps_awkward_records(seed, mode, tmp_path):
    sam, fasta = awkward.write(tmp_path, seed, order=("coordinate", "unsorted")[seed % 2])
    options = {"records_per_slice": (5, 40, 10_000)[seed % 3], "version": ("3.1", "3.0")[seed // 4]}
    needed = write(sam, tmp_path / "a.cram", fasta, mode, exact=True, **options)
    assert_same_lines(htslib_view(tmp_path / "a.cram", needed), htslib_view(sam))
    assert_same_lines(our_view(tmp_path / "a.cram", needed), htslib_view(sam))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mode", MODES)
def test_normalised_awkward_records_read_alike_and_keep_their_content(seed, mode, tmp_path):
    sam, fasta = awkward.write(tmp_path, seed, lossy=True)
    needed = write(sam, tmp_path / "a.cram", fasta, mode, records_per_slice=(5, 40, 10_000)[seed])
    found = htslib_view(tmp_path / "a.cram", needed)
    assert_same_lines(our_view(tmp_path / "a.cram", needed), found)
    for after, before in zip(found.splitlines(), htslib_view(sam).splitlines(), strict=True):
        after, before = after.split(b"\t"), before.split(b"\t")
        assert after[:4] + after[6:11] == before[:4] + before[6:11]
        assert set(after[11:]) >= set(before[11:])


@pytest.mark.parametrize("row", manifest("sam"))
def test_the_sam_corpus_is_kept(row, tmp_path):
    if row["spec_valid"] == "no":
        return
    source, target = CORPUS / "sam" / row["file"], tmp_path / "a.cram"
    if Path(row["file"]).stem in (
        "cigar.pass1",
        "cigar.pass3",
        "cigar.warn2",
        "flag.warn",
        "pnext.warn",
        "pos.warn1",
        "tlen.warn",
    ):
        with pytest.warns(cramio.FileWarning, match="for cramio alone"):
            cramio.convert(source, target, exact=True)
        assert hashlib.md5(our_view(target)).hexdigest() == row["md5"]
        assert htslib_view(target).count(b"\n") == int(row["records"])
    else:
        cramio.convert(source, target, exact=True)
        assert hashlib.md5(htslib_view(target)).hexdigest() == row["md5"]


@pytest.mark.parametrize("profile", ["normal", "archive"])
def test_the_bytes_do_not_depend_on_threads(profile):
    outputs = [io.BytesIO() for _ in range(3)]
    for threads, output in zip((1, 2, 5), outputs, strict=True):
        options = {"records_per_slice": 2 if profile == "normal" else 50, "profile": profile}
        cramio.convert(SAM, output, format="cram", reference=REFERENCE, threads=threads, **options)
    assert len({output.getvalue() for output in outputs}) == 1


def test_the_bytes_do_not_depend_on_the_larger_batches_that_threads_read(real):
    alone, together = io.BytesIO(), io.BytesIO()
    cramio.convert(real.bam, alone, format="cram", reference=real.reference, threads=1)
    cramio.convert(real.bam, together, format="cram", reference=real.reference, threads=3)
    assert alone.getvalue() == together.getvalue()


@pytest.mark.parametrize("options", [{}, {"version": "3.0"}, {"profile": "archive"}])
def test_codecs_that_must_be_asked_in_python_give_the_same_bytes(options, monkeypatch):
    def written():
        out = io.BytesIO()
        cramio.convert(SAM, out, format="cram", reference=REFERENCE, **options)
        return out.getvalue()

    expected, asked = written(), set()
    for name in ("gzip", "rans4x8", "ransNx16", "arith", "tok3"):

        class Replaced(type(seqcodecs.get(name))):
            def encode(self, data, **options):
                asked.add(self.name)
                return super().encode(data, **options)

        monkeypatch.setitem(registry._codecs, name, Replaced())
    assert written() == expected
    assert "gzip" in asked and len(asked) > 1


def unmapped(tmp_path, tags, **options):
    """The file of reads that have these tags, checked by htslib."""
    lines = [f"r{n}\t4\t*\t0\t0\t*\t*\t0\t0\tAC\tII\t{own}\n" for n, own in enumerate(tags)]
    (tmp_path / "a.sam").write_text(HEADER + "".join(lines))
    cramio.convert(tmp_path / "a.sam", tmp_path / "a.cram", **options)
    assert_same_lines(htslib_view(tmp_path / "a.cram"), htslib_view(tmp_path / "a.sam"))
    return tmp_path / "a.cram"


@pytest.mark.parametrize(("distinct", "codec"), [(20, "gzip"), (2000, "ransNx16")])
def test_samples_leave_gzip_the_large_blocks_that_repeat(distinct, codec, tmp_path):
    chance = random.Random(1)
    texts = ["".join(chance.choices("ACGT", k=100)) for _ in range(distinct)]
    with cramio.open(unmapped(tmp_path, [f"XB:Z:{texts[n % distinct]}" for n in range(2000)])) as reads:
        [blocks] = (slice_.blocks for container in reads.containers() for slice_ in container.slices())
    assert max(blocks, key=lambda block: block.raw_size).codec == codec


@pytest.mark.parametrize("threads", [1, 3])
def test_slices_that_are_laid_out_unlike_the_one_before(threads, tmp_path):
    many = "\t".join(f"{a}{b}:i:1" for a in "abcdefghijklmnopqrst" for b in "abcdefghijklmnopqrst")
    kinds = ["XA:Z:ab", "XA:Z:ab", "XA:Z:abc", "XA:i:1", many, many, "XA:B:C,1", "XA:Z:ab"]
    unmapped(tmp_path, [kind for kind in kinds for _ in range(45)], records_per_slice=30, threads=threads)


def test_a_block_that_no_reader_would_take_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(cramio.limits, "block", 1000)
    with pytest.raises(cramio.LimitError, match="1,010 bytes in a block"):
        unmapped(tmp_path, ["XA:Z:" + "a" * 100] * 10)


def test_m5_is_filled_in_and_checked(tmp_path):
    cramio.convert(SAM, tmp_path / "a.cram", reference=REFERENCE)
    with pysam.AlignmentFile(tmp_path / "a.cram") as reads:
        found = [line["M5"] for line in reads.header.to_dict()["SQ"]]
    contigs = ["".join(text.split("\n")[1:]) for text in REFERENCE.read_text().split(">")[1:]]
    assert found == [hashlib.md5(bases.encode()).hexdigest() for bases in contigs]

    (tmp_path / "wrong.sam").write_text(SAM.read_text().replace("LN:6000", f"LN:6000\tM5:{'0' * 32}"))
    with pytest.raises(cramio.ReferenceMismatchError, match=f"chr2 has M5 0{{32}}.*{found[1]}"):
        cramio.convert(tmp_path / "wrong.sam", tmp_path / "b.cram", reference=REFERENCE)
    assert not (tmp_path / "b.cram").exists()


def test_slices_are_bounded_by_bytes(tmp_path):
    with cramio.open(tmp_path / "a.cram", "w", header=HEADER) as out:
        for number in range(12):
            out.write(
                cramio.Record.fromstring(
                    f"r{number}\t4\t*\t0\t0\t*\t*\t0\t0\t{'AC' * 500_000}\t*", out.header
                )
            )
    with cramio.open(tmp_path / "a.cram") as reads:
        assert [container.header.record_count for container in reads.containers()] == [5, 5, 2]


def test_slices_are_bounded_by_the_clips_of_reads_with_no_seq(tmp_path):
    line = "r\t256\tchr1\t1\t0\t3000000S9M\t*\t0\t0\t*\t*\n"
    (tmp_path / "a.sam").write_text(HEADER + line * 9)
    cramio.convert(tmp_path / "a.sam", tmp_path / "a.cram")
    with cramio.open(tmp_path / "a.cram") as reads:
        assert [container.header.record_count for container in reads.containers()] == [4, 4, 1]
    assert htslib_view(tmp_path / "a.cram").decode() == line * 9


def test_the_substitution_matrix_is_fitted(tmp_path):
    (tmp_path / "ref.fa").write_text(">c\nAAAAAA\n")
    (tmp_path / "a.sam").write_text("@SQ\tSN:c\tLN:6\nr\t0\tc\t1\t9\t6M\t*\t0\t0\tTTTGGC\t*\n")
    cramio.convert(tmp_path / "a.sam", tmp_path / "a.cram", reference=tmp_path / "ref.fa")
    with cramio.open(tmp_path / "a.cram") as reads:
        assert next(reads.containers()).compression_header().substitution_matrix[0] == 0b10_01_00_11


def test_crcmod_agrees_with_every_crc32(tmp_path):
    crc32 = crcmod.predefined.mkCrcFun("crc-32")
    cramio.convert(SAM, tmp_path / "a.cram", reference=REFERENCE, records_per_slice=100)
    data, spans = (tmp_path / "a.cram").read_bytes(), []
    with cramio.open(tmp_path / "a.cram") as reads:
        for container in reads.containers():
            (slice_,) = container.slices()
            edges = [container.offset, container.body_offset, slice_.offset]
            edges += [*(block.offset for block in slice_.blocks), slice_.offset + slice_.size]
            spans += itertools.pairwise(edges)
    assert len(spans) > 50
    for start, stop in spans:
        assert crc32(data[start : stop - 4]).to_bytes(4, "little") == data[stop - 4 : stop]


PRINT_WITH_HTSJDK = """
import htsjdk.samtools.*;
import java.io.File;

class Print {
    public static void main(String[] files) {
        SamReaderFactory readers = SamReaderFactory.makeDefault().referenceSequence(new File(files[0]));
        for (int i = 1; i < files.length; i++)
            for (SAMRecord read : readers.open(new File(files[i]))) System.out.print(read.getSAMString());
    }
}
"""


@pytest.mark.skipif(not (HTSJDK.exists() and shutil.which("java")), reason="needs java and Debian's htsjdk")
def test_htsjdk_reads_version_3_0(tmp_path):
    reference = shutil.copy(REFERENCE, tmp_path)
    pysam.faidx(reference)
    files = [tmp_path / f"{mode}.cram" for mode in ("external", "embedded")]
    for file in files:
        write(SAM, file, reference, file.stem, version="3.0")
    files.append(TESTDATA / "sample.3.0.cram")
    (tmp_path / "Print.java").write_text(PRINT_WITH_HTSJDK)
    command = ["java", "-cp", HTSJDK, tmp_path / "Print.java", reference, *files]
    found = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    for line, expected in zip(found, htslib_view(SAM).splitlines() * 3, strict=True):
        fields, expected = line.split(b"\t"), expected.split(b"\t")
        assert fields[:11] == expected[:11]
        assert {tag for tag in expected[11:] if tag[:2] != b"NM"} <= set(fields[11:])
