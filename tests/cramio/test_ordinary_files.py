"""Files that bend the rules as real ones do, against htslib, and the advice given for those that are refused."""

import bz2
import gzip
import hashlib
import io
import lzma
import random
import re
import struct
import warnings
import zlib

import pysam
import pytest
import zstandard

import cram_by_hand
import cramio
from cramio.cli import main
from htslib import htslib_view, htslib_write, our_view
from seqrecords._io import bgzf as _bgzf

BASES = "".join(random.Random(5).choices("ACGT", k=300))
MD5 = hashlib.md5(BASES.encode()).hexdigest()
HEADER = "@SQ\tSN:chr1\tLN:300\n"


def read(name="r", contig="chr1", pos=1, mate="* 0", flag=0, tags=""):
    bases = BASES[(pos - 1) % 290 :][:8]
    return f"{name} {flag} {contig} {pos} 30 8M {mate} 0 {bases} FFFFFFFF {tags}".rstrip()


def sam(folder, *lines, header=HEADER):
    path = folder / "in.sam"
    path.write_text(header + "".join(line.replace(" ", "\t") + "\n" for line in lines))
    return path


def fasta(folder, name="chr1", bases=BASES):
    path = folder / f"{name}{bases[:4]}.fa"
    path.write_text(f">{name}\n{bases}\n")
    return path


def bam_text(text, contigs, records=b""):
    names = b"".join(
        struct.pack("<I", len(n) + 1) + n + b"\0" + struct.pack("<I", size) for n, size in contigs
    )
    return b"BAM\1" + struct.pack("<I", len(text)) + text + struct.pack("<I", len(contigs)) + names + records


def bam_record(name=b"r", ref_id=0, mate_id=-1, tags=b""):
    fixed = struct.pack(
        "<iiBBHHHIiii", ref_id, 0, len(name) + 1, 30, 4681, 1, 0, 2, mate_id, min(mate_id, 0), 0
    )
    body = fixed + name + b"\0" + struct.pack("<I", 2 << 4) + b"\x12\x20\x20" + tags
    return struct.pack("<I", len(body)) + body


def bam(records):
    return bam_text(HEADER.encode(), [(b"chr1", 300)], records)


def bgzf(data):
    return _bgzf.compress(data) + _bgzf.EOF_MARKER


def refusal(data):
    with pytest.raises(cramio.CorruptFileError) as caught, warnings.catch_warnings():
        warnings.simplefilter("ignore", cramio.FileWarning)
        cramio.convert(io.BytesIO(data), io.BytesIO(), format="sam")
    return str(caught.value)


def without_edits(text):
    return re.sub(rb"\t(MD:Z|NM:i):\w+", b"", text)


# A contig that the FASTA lacks.


@pytest.mark.parametrize("count", [1, 2100], ids=["sharing a slice", "in slices of their own"])
@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        *[(suffix, {"embed_reference": embed}) for suffix in ("cram", "mgg") for embed in (False, True)],
        ("cram", {"exact": True}),
        ("mgb", {}),
    ],
)
def test_reads_on_a_contig_that_the_fasta_lacks_keep_their_bases(tmp_path, suffix, options, count):
    contigs = ("spike", "chr1", "virus")
    header = "".join(f"@SQ\tSN:{name}\tLN:300\n" for name in contigs)
    lines = [read(f"{name}{i}", name, 1 + i // 10) for name in contigs for i in range(count)]
    source, reference, target = (
        sam(tmp_path, *lines, header=header),
        fasta(tmp_path),
        tmp_path / f"o.{suffix}",
    )
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", cramio.FileWarning)
        cramio.convert(source, target, reference=reference, threads=2, **options)
    is_needed = (suffix, options, count) != (
        "cram",
        {"embed_reference": True},
        1,
    )  # A shared slice embeds nothing.
    assert [bool(re.search(r"\.fa lacks (spike|virus)\. ", str(w.message))) for w in warned] == [
        True
    ] * is_needed
    for view in (our_view, htslib_view) if suffix == "cram" else (our_view,):
        assert without_edits(view(target, reference)) == htslib_view(source)
    assert cramio.validate(source, target, reference=reference).ok
    if count > 1 and not options.get("embed_reference"):  # The other contig still uses the FASTA.
        reference.unlink()
        with pytest.raises(cramio.MissingReferenceError, match="chr1"), cramio.open(target) as reads:
            list(reads)


@pytest.mark.parametrize(
    ("suffix", "options"), [("cram", {}), ("mgg", {}), ("mgg", {"extras": False}), ("mgrec", {})]
)
def test_a_fasta_with_none_of_the_contigs_gets_the_near_miss(tmp_path, suffix, options):
    with pytest.warns(cramio.FileWarning) as warned:
        target = tmp_path / f"o.{suffix}"
        cramio.convert(sam(tmp_path, read()), target, reference=fasta(tmp_path, "1"), **options)
    assert re.search(
        "none of the header's contigs.*It has 1 where the header has chr1", str(warned[0].message)
    )
    assert our_view(target).split(b"\t")[9] == BASES[:8].encode()


# Finding the right FASTA.


@pytest.mark.parametrize("contigs", [["chr1"], ["chr1", "*"]], ids=["slice MD5", "M5"])
def test_the_wrong_fasta_is_answered_with_what_identifies_the_right_one(tmp_path, contigs):
    header = "@SQ\tSN:chr1\tLN:300\tAS:toy2\tUR:elsewhere/toy2.fa\n"
    source = sam(tmp_path, *(read(contig=name) for name in contigs), header=header)
    cramio.convert(source, tmp_path / "o.cram", reference=fasta(tmp_path))
    with pytest.raises(cramio.ReferenceMismatchError, match=f"M5 {MD5}, AS toy2, UR elsewhere/toy2.fa"):
        cramio.convert(tmp_path / "o.cram", tmp_path / "o.sam", reference=fasta(tmp_path, bases="T" * 300))


@pytest.mark.parametrize(("variable", "folder"), [("XDG_CACHE_HOME", "."), ("HOME", ".cache")])
def test_the_default_cache_of_htslib_serves_unless_another_is_named(tmp_path, monkeypatch, variable, folder):
    source, target, home = sam(tmp_path, read()), tmp_path / "o.cram", tmp_path / "100%s"
    cramio.convert(source, target, reference=fasta(tmp_path))
    cached = home / folder / "hts-ref" / MD5[:2] / MD5[2:4] / MD5[4:]
    cached.parent.mkdir(parents=True)
    cached.write_text(BASES)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("USERPROFILE", str(home))
    monkeypatch.setenv(variable, str(home))
    with pytest.raises(cramio.MissingReferenceError):
        cramio.convert(target, tmp_path / "o.sam")
    expected = htslib_view(target, fasta(tmp_path))
    monkeypatch.delenv("REF_CACHE")
    assert our_view(target) == expected


# SAM.


@pytest.mark.parametrize(
    ("line", "field"),
    [
        (read(flag=65, mate="chr9 7"), "RNEXT"),
        (read(flag=99, contig="chr9", mate="= 7"), "RNAME"),
        (read(flag=99, contig="chr9", mate="chr1 7"), "RNAME"),
    ],
)
def test_an_unknown_contig_is_taken_as_none_except_by_exact_and_validate(tmp_path, capsys, line, field):
    source, target = sam(tmp_path, read(), line, line), tmp_path / "o.cram"
    message = f"line 3: {field} 'chr9' is not in the header"
    with pytest.warns(cramio.FileWarning, match=message) as warned, cramio.open(source) as reads:
        assert reads.count(until_eof=True) == reads.count(until_eof=True) == 3
    assert len(warned) == 1
    assert our_view(source) == htslib_view(source)
    assert message in str(cramio.validate(source).problems[0])
    for words in (["convert", source, target], ["view", source, "-o", target]):
        assert main([*map(str, words), "--exact"]) == 1
        assert message in capsys.readouterr().err
        assert not target.exists()


@pytest.mark.parametrize(
    "line",
    [
        "r 4 * 0 0 * * 0 0  ",
        "r 4 * 0 0 * * 0 0  *",
        "r 4 * 0 0 * * 0 0 * ",
        "r 4 * 0 0 * * 0 0   XA:i:1",
        "r 0 chr1 1 0 4H * 0 0  ",
        read(tags="XA:I:5 XB:I:-5 XC:I:4294967295"),
    ],
)
def test_harmless_faults_in_sam_are_read_as_by_htslib(tmp_path, line):
    source = sam(tmp_path, line)
    assert our_view(source) == htslib_view(source)


@pytest.mark.parametrize("tag", ["XA:i:5", "XA:f:1.5", "XA:A:x", "XA:Z:kept"])
def test_spaces_at_the_end_of_a_line_are_read_as_by_htslib(tmp_path, tag):
    source = sam(tmp_path, read(tags=tag))
    source.write_text(source.read_text()[:-1] + "  \n")
    assert our_view(source) == htslib_view(source)


@pytest.mark.parametrize(
    "line",
    [
        "r 0 chr1 1 0 4M * 0 0  ",
        "r 4 * 0 0 * * 0 0 ACGT ",
        "r 4 * 0 0 * * 0 0  F",
        *(read(tags=tag) for tag in ("XA:I:4294967296", "XA:I:1.5", "XA:I:", "XA:C:200", "XA:A:xy")),
    ],
)
def test_sam_that_would_lose_or_gain_data_is_refused(tmp_path, line):
    assert "line 2: " in refusal(sam(tmp_path, line).read_bytes())


def test_a_bare_comment_line_gets_its_tab_as_in_htslib(tmp_path):
    source, binary = sam(tmp_path, read(), header=HEADER + "@CO\n"), tmp_path / "in.bam"
    binary.write_bytes(bgzf(bam_text(f"{HEADER}@CO\n".encode(), [(b"chr1", 300)], bam_record())))
    assert our_view(source, None, "-h") == htslib_view(source, None, "-h")
    for file in (source, binary):
        cramio.convert(file, tmp_path / "o.cram")
        assert htslib_view(tmp_path / "o.cram", None, "-H") == htslib_view(source, None, "-H")
        assert not cramio.validate(file, tmp_path / "o.cram").differences


def test_the_first_of_two_ids_names_a_program_or_a_read_group(tmp_path):
    header = f"{HEADER}@RG\tID:a\tID:b\n@PG\tID:mapper\tCL:mapper -R @RG\tID:lane1\tSM:s\n"
    source = sam(tmp_path, read(tags="RG:Z:a"), header=header)
    assert main(["view", "-H", str(source), "-o", str(tmp_path / "o.sam")]) == 0
    for text in ((tmp_path / "o.sam").read_text(), pysam.view("-H", str(source))):
        assert re.findall(r"PP:\w+", text) == ["PP:mapper"]
    assert not cramio.validate(source).notes


# Alternative names.


@pytest.mark.parametrize("suffix", ["sam", "bam", "cram", "mgg"])
def test_alternative_names_serve_in_regions_bed_files_and_get_tid(tmp_path, suffix):
    header = "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:300\tAN:1,one,chr2\n@SQ\tSN:chr2\tLN:300\tAN:2\n"
    source = sam(tmp_path, read("a"), read("b", "one", 101), read("c", "chr2"), header=header)
    theirs, ours, bed = (
        htslib_write(source, tmp_path / "t.bam", None, "bam"),
        tmp_path / f"o.{suffix}",
        tmp_path / "a.bed",
    )
    pysam.index(str(theirs))
    cramio.convert(source, ours, **({"write_index": True} if suffix == "cram" else {}))
    for region in ("one", "1:100-120", "{one}:1-5", "2", "chr2"):
        assert our_view(ours, regions=[region]) == htslib_view(theirs, regions=[region]) != b""
    bed.write_text("one\t0\t5\nchr1\t100\t105\n")
    assert our_view(ours, None, "-L", bed) == htslib_view(theirs, regions=["chr1"])
    with cramio.open(ours) as reads, pysam.AlignmentFile(theirs) as oracle:
        for name in ("1", "one", "chr2", "2", "3"):
            assert reads.get_tid(name) == oracle.get_tid(name)


def test_a_fasta_may_hold_a_contig_under_both_its_names(tmp_path):
    source, reference = sam(tmp_path, read(), header="@SQ\tSN:chr1\tLN:300\tAN:1\n"), tmp_path / "both.fa"
    reference.write_text(f">chr1\n{BASES}\n>1\n{BASES}\n")
    cramio.convert(source, tmp_path / "o.mgg", reference=reference)
    assert our_view(tmp_path / "o.mgg", reference) == htslib_view(source)


# BAM.


@pytest.mark.parametrize("has_text", [True, False])
def test_a_bam_that_declares_a_contig_twice(tmp_path, has_text):
    contigs = [(b"a", 300), (b"a", 300), (b"b", 200)]
    text = b"".join(b"@SQ\tSN:%s\tLN:%d\n" % contig for contig in contigs) * has_text
    records = bam_record(b"x", 0, 2) + bam_record(b"y", 1) + bam_record(b"z", 2, 1)
    source = tmp_path / "in.bam"
    source.write_bytes(bgzf(bam_text(text, contigs, records)))
    assert our_view(source) == htslib_view(source)
    assert our_view(source, None, "-c", regions=["a"]) == b"2\n"
    with pytest.warns(cramio.FileWarning, match="contig 'a' is declared twice"):
        assert "declared twice" in str(cramio.validate(source).problems[0])
        with pytest.raises(cramio.CorruptFileError, match=r"declared twice.*Convert the file to BAM"):
            cramio.convert(source, tmp_path / "o.cram", exact=True)
        cramio.convert(source, tmp_path / "o.bam")
    assert cramio.validate(tmp_path / "o.bam").ok
    assert htslib_view(tmp_path / "o.bam") == htslib_view(source)


# Advice.


@pytest.mark.parametrize("refusing", ["cram", "bam"])
@pytest.mark.parametrize("fault", ["position", "name"])
def test_each_format_that_is_advised_holds_the_record(tmp_path, refusing, fault):
    if fault == "position":
        source = sam(tmp_path, read(pos=2_400_000_000), header="@SQ\tSN:chr1\tLN:2500000000\n")
    else:
        source = tmp_path / "in.cram"
        source.write_bytes(cram_by_hand.cram(1, data={cram_by_hand.NAMES: b"n" * 300 + b"\0"}))
    with pytest.raises(cramio.UnrepresentableError) as caught:
        cramio.convert(source, tmp_path / f"o.{refusing}")
    advised = re.findall("SAM|BAM|CRAM|FASTQ|MPEG-G", caught.value.remedy)
    assert advised
    for name in advised:
        target = tmp_path / f"o.{name.lower().replace('mpeg-g', 'mgg')}"
        cramio.convert(source, target)
        assert cramio.validate(source, target).ok


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (bgzf(bam(bam_record(b"r1", tags=b"MDZ2\0000\0000\0"))), r"record 1 \(r1\): tag MD holds a NUL"),
        (bgzf(bam(bam_record(b"r1", tags=b"XAC\1XB?\1"))), r"record 1 \(r1\): tag 'XB' is malformed"),
        (bgzf(bam(bam_record(b"r1", ref_id=4))), r"record 1 \(r1\): RNAME or RNEXT is outside"),
        (bgzf(bam(bam_record()[:-2])), "record 1: the file ends inside it.*--salvage"),
        (bgzf(bam_text(b"", [(b"", 1)])), "contig 1 has no name"),
        (cram_by_hand.cram(1, {"RL": cram_by_hand.constant(-5)}), "data series RL"),
    ],
    ids=["NUL in tag", "tag type", "contig", "half a record", "header", "CRAM"],
)
def test_where_checksums_hold_another_copy_is_not_advised(data, cause):
    message = refusal(data)
    assert re.search(cause, message)
    assert "checksums hold" in message
    assert "copy" not in message.lower()


@pytest.mark.parametrize("format", ["bam", "cram"])
def test_real_damage_is_still_answered_with_another_copy(tmp_path, format):
    cramio.convert(sam(tmp_path, read()), target := tmp_path / f"o.{format}")
    data = target.read_bytes()
    for at in range(60, len(data) - 45, 7):
        flipped = data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]
        for damaged in (data[:at], flipped):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", cramio.FileWarning)
                    cramio.convert(io.BytesIO(damaged), io.BytesIO(), format="sam")
            except cramio.CorruptFileError as error:
                assert "copy" in error.remedy.lower()
            else:
                assert damaged is flipped  # in a field of a gzip header that means nothing
    assert "copy" in refusal(bam(bam_record(ref_id=4)))  # With no compression there are no checksums.


@pytest.mark.parametrize("format", ["sam", "bam", "cram,no_ref", "cram,no_ref,version=2.1"])
def test_two_files_joined_by_cat_are_called_so(tmp_path, format):
    data = htslib_write(sam(tmp_path, read()), tmp_path / "one", None, format).read_bytes()
    if format == "sam":
        data = sam(tmp_path, read()).read_bytes()
    message = refusal(data + data)
    assert "two files were joined" in message
    assert "copy" not in message.lower()
    assert format[0] != "c" or f"head -c {len(data)}," in message


@pytest.mark.parametrize("pack", [gzip.compress, bgzf, bz2.compress, lzma.compress, zstandard.compress, None])
def test_text_that_was_appended_to_a_whole_file_can_be_cut_off(tmp_path, pack):
    source = sam(tmp_path, read())
    data = (
        pack(source.read_bytes())
        if pack
        else htslib_write(source, tmp_path / "o", None, "cram,no_ref").read_bytes()
    )
    assert refusal(data + b"job finished\n").endswith(
        f"Keep only what comes before it (head -c {len(data)})."
    )


# gzip, BED and read groups.


@pytest.mark.parametrize("flags", [4, 8, 16, 10, 24, 30])
@pytest.mark.parametrize("size", [300, 16_372, 16_373, 60_000])
def test_a_long_gzip_header(tmp_path, flags, size):
    source = sam(tmp_path, read())
    head = b"\x1f\x8b\x08" + bytes([flags]) + bytes(6)
    head += (struct.pack("<H2sH", size, b"XX", size - 4) + bytes(size - 4)) * bool(flags & 4)
    head += (b"n" * size + b"\0") * (bool(flags & 8) + bool(flags & 16))
    head += struct.pack("<H", zlib.crc32(head) & 0xFFFF) * bool(flags & 2)
    text = source.read_bytes()
    packed = b"".join(head + gzip.compress(part)[10:] for part in (text[:30], text[30:]))
    assert gzip.decompress(packed) == text
    (tmp_path / "a.sam.gz").write_bytes(packed)
    assert our_view(tmp_path / "a.sam.gz") == htslib_view(source)
    assert "ends early" in refusal(packed[: len(head) - 3])


def test_bed_takes_scientific_notation_that_shows_every_digit(tmp_path):
    source = sam(
        tmp_path, *(read(pos=pos) for pos in (992, 993, 1234, 1235)), header="@SQ\tSN:chr1\tLN:2000\n"
    )
    plain, scientific = tmp_path / "plain.bed", tmp_path / "scientific.bed"
    plain.write_text("chr1\t999\t1234\n")
    scientific.write_text("chr1\t9.990E+02\t1.234000e+03\nchr1\t1.000E+03\t1.001E3\n")
    assert our_view(source, None, "-L", scientific) == htslib_view(source, None, "-L", plain)
    assert our_view(source, None, "-c", "-L", scientific) == b"2\n"
    scientific.write_text("chr1\t0\t1.235E+07\n")
    with pytest.warns(cramio.FileWarning, match="been rounded"), cramio.open(source) as reads:
        reads._in_bed(scientific)


@pytest.mark.parametrize("suffix", ["sam", "bam", "cram", "mgg"])
def test_validate_notes_read_groups_that_the_header_lacks(tmp_path, suffix):
    tags = ["RG:Z:lane1", "", "RG:Z:lane", "RG:Z:lane", "RG:Z:lane1", "RG:Z:lane12"]
    lines = [read(f"r{i}", tags=tag) for i, tag in enumerate(tags)]
    cramio.convert(
        sam(tmp_path, *lines, header=f"{HEADER}@RG\tID:lane1\n"), target := tmp_path / f"o.{suffix}"
    )
    report = cramio.validate(target)
    assert report.ok
    assert report.notes == (
        f"{target}: the RG of 3 records is not in the header; the first is 'lane', in record 3 (r2)",
    )
