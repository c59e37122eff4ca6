"""What the writer puts in the access units, and that every way of writing gives the records back."""

import hashlib
import io
import json
import random

import pytest

import cramio
import mpegg
from mpegg import Algorithm, DataClass, Descriptor
from mpegg._format.scan_boxes import scan_mgg
from mpegg._write import writer as _writer
from mpegg_samples import (
    HEADER,
    REFERENCE,
    access_units,
    aligned_pairs,
    as_text,
    convert,
    essentials,
    fastq_pairs,
    fastq_reads,
    line,
    odd_reads,
    remove_extras,
    write_fasta,
    write_sam,
)
from seqrecords._io.opening import open_source

ENTROPIES = ("cabac", "zstd", "lzma")
CHR1 = REFERENCE["chr1"]


@pytest.fixture
def fasta(tmp_path):
    return write_fasta(tmp_path / "ref.fa")


@pytest.fixture
def small_groups(monkeypatch):
    monkeypatch.setattr(_writer, "GROUP_LIMITS", dict.fromkeys((False, True), (10**6, 101)))


def read(name, pos, cigar, bases, flag=0, mate=("*", 0)):
    return line(name, flag, "chr1", pos, 0 if flag & 4 else 30, cigar, *mate, 0, bases, "I" * len(bases))


def changed(bases, at, base=None):
    return bases[:at] + (base or "CA"[bases[at] == "C"]) + bases[at + 1 :]


def reference_options(mode, fasta):
    return {"reference": None if mode == "local" else fasta, "embed_reference": mode == "embedded"}


@pytest.mark.parametrize("entropy", ENTROPIES)
@pytest.mark.parametrize("mode", ["external", "embedded", "local"])
@pytest.mark.parametrize("suffix", ["mgg", "mgb"])
def test_aligned_reads_come_back_with_and_without_extras(suffix, mode, entropy, fasta, tmp_path):
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(150))
    path = convert(sam, tmp_path / f"out.{suffix}", entropy=entropy, **reference_options(mode, fasta))
    modes = {unit.parameters.configurations[0][0].codec_name for unit in access_units(path)}
    assert modes == {"xz" if entropy == "lzma" else entropy}
    if mode != "external":
        fasta.unlink()
    assert as_text(path) == sam.read_text()
    assert essentials(as_text(remove_extras(path))) == essentials(sam.read_text())


@pytest.mark.parametrize("mode", ["external", "embedded", "local"])
@pytest.mark.parametrize("compat", [None, "genie"])
@pytest.mark.parametrize("seed", range(3))
def test_reads_that_agree_with_nothing_come_back(seed, compat, mode, fasta, tmp_path, small_groups):
    sam = write_sam(tmp_path / "in.sam", odd_reads(400, seed))
    options = reference_options("external" if compat and mode == "embedded" else mode, fasta)
    path = convert(sam, tmp_path / "out.mgg", compat=compat, entropy=ENTROPIES[seed], **options)
    assert as_text(path) == as_text(sam)
    assert len(essentials(as_text(remove_extras(path)))) == 400


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([read("r", 11, "20M", CHR1[10:30])], DataClass.P),
        ([read("r", 11, "10=10=", CHR1[10:30])], DataClass.P),
        ([read("r", 11, "20M", changed(CHR1[10:30], 4, "N"))], DataClass.N),
        ([read("r", 11, "20M", changed(changed(CHR1[10:30], 4, "N"), 19))], DataClass.M),
        ([read("r", 11, "5M1I5M", CHR1[10:15] + "A" + CHR1[15:20])], DataClass.I),
        ([read("r", 11, "5M1D5M", CHR1[10:15] + CHR1[16:21])], DataClass.I),
        ([read("r", 11, "5M9N5M", CHR1[10:15] + CHR1[24:29])], DataClass.I),
        ([read("r", 11, "1S5M", "A" + CHR1[10:15])], DataClass.I),
        ([read("r", 11, "5M1H", CHR1[10:15])], DataClass.I),
        ([read("r", 11, "*", "ACGT", flag=4)], DataClass.U),
        (
            [
                read("r", 1, "5M", CHR1[:5], 65, ("=", 11)),
                read("r", 11, "5M", changed(CHR1[10:15], 0), 129, ("=", 1)),
            ],
            DataClass.M,
        ),
        (
            [read("r", 1, "5M", CHR1[:5], 73, ("=", 1)), read("r", 1, "*", "ACGT", 133, ("=", 1))],
            DataClass.HM,
        ),
    ],
)
def test_each_record_is_in_its_true_class(lines, expected, fasta, tmp_path):
    (unit,) = access_units(
        convert(write_sam(tmp_path / "in.sam", lines), tmp_path / "out.mgb", reference=fasta)
    )
    assert (unit.header.au_type, unit.header.reads_count) == (expected, len(lines))


def test_local_assembly_is_used_with_no_reference(tmp_path):
    lines = [read("a", 11, "20M", CHR1[10:30]), read("b", 11, "1S5M", "A" + CHR1[10:15])]
    units = access_units(convert(write_sam(tmp_path / "in.sam", lines), tmp_path / "out.mgb"))
    assert [unit.header.au_type for unit in units] == [DataClass.M, DataClass.I]
    assert {unit.parameters.crps.cr_alg_id for unit in units} == {Algorithm.LOCAL_ASSEMBLY}


@pytest.mark.parametrize(
    ("distance", "second_flag", "held"), [(32767, 129, 2), (32768, 129, 1), (9, 1153, 1)]
)
def test_mates_share_a_record_where_they_fit(distance, second_flag, held, fasta, tmp_path):
    lines = [
        read("r", 1, "5M", CHR1[:5], 65, ("=", 1 + distance)),
        read("r", 1 + distance, "5M", CHR1[distance:][:5], second_flag, ("=", 1)),
    ]
    sam = write_sam(tmp_path / "in.sam", lines)
    assert convert(sam, tmp_path / "out.mgrec", reference=fasta).read_bytes()[:2] == bytes([2, held])
    plain = as_text(convert(sam, tmp_path / "out.mgb", reference=fasta, extras=False))
    assert [text.split("\t")[:8] for text in plain.splitlines()[-2:]] == [
        text.split("\t")[:8] for text in lines
    ]


@pytest.mark.parametrize("duplicate", [0, 0x400], ids=["one record", "two records"])
@pytest.mark.parametrize(
    ("forward_pos", "reverse_pos", "lengths"), [(9, 11, [-7, 7]), (9, 9, [5, -5]), (11, 9, [7, -7])]
)
def test_tlen_without_extras(forward_pos, reverse_pos, lengths, duplicate, tmp_path):
    lines = [
        read("r", reverse_pos, "5M", "ACGTA", 81, ("=", forward_pos)),
        read("r", forward_pos, "5M", "ACGTA", 161 | duplicate, ("=", reverse_pos)),
        read("widow", 20, "5M", "ACGTA", 97, ("=", 300)),
    ]
    path = convert(write_sam(tmp_path / "in.sam", lines), tmp_path / "out.mgg", extras=False)
    with mpegg.open(path) as reads:
        found = sorted((each.query_name, each.is_read2, each.template_length) for each in reads)
    assert [length for *_, length in found] == [*lengths, 0]


def test_a_record_has_the_bytes_of_the_worked_example(tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"c": "CAGATTTTCATATTATGCAGAAAATC"})
    lines = [
        line("a", 99, "c", 2, 60, "1S3M1D4M", "=", 21, 25, "TAGATTTC", "ABCDEFGH"),
        line("a", 147, "c", 21, 30, "6M", "=", 2, -25, "AATATC", "IJKLMN"),
    ]
    sam = write_sam(tmp_path / "in.sam", lines, "@SQ\tSN:c\tLN:26\n")
    assert convert(sam, tmp_path / "out.mgrec", reference=fasta).read_bytes() == bytes.fromhex(
        "02 02 0001 04 00 01 0000 01 000008 000006 01 01 61"
        "5441474154545443 4142434445464748 414154415443 494a4b4c4d4e"
        "0000000001 000009 283129333d312d343d 00 0000003c"
        "00 000000000013 000005 323d54333d 01 0000001e 04 00"
    )


@pytest.mark.parametrize("with_reference", [True, False])
def test_mgrec_keeps_the_reads_and_their_groups(with_reference, fasta, tmp_path):
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(200))
    path = convert(sam, tmp_path / "out.mgrec", reference=fasta if with_reference else None)
    restored = as_text(path, reference=fasta)
    assert essentials(restored) == essentials(sam.read_text())
    assert restored.count("\tRG:Z:a") == sam.read_text().count("\tRG:Z:a") > 0


@pytest.mark.parametrize("format", ["mgrec", "mgb"])
def test_a_mate_beyond_the_fasta_in_a_file_that_names_no_contigs(format, tmp_path):
    """The mate's contig gets the number 1, which is also the name of the FASTA's only contig."""
    fasta = write_fasta(tmp_path / "ref.fa", {"1": CHR1[:60]})
    lines = [line("r", 65, "1", 1, 0, "4M", "2", 50, 0, CHR1[:4], "IIII")]
    sam = write_sam(tmp_path / "in.sam", lines, "@SQ\tSN:1\tLN:60\n@SQ\tSN:2\tLN:60\n")
    data = convert(sam, io.BytesIO(), format=format, reference=fasta, extras=False).getvalue()
    found = as_text(io.BytesIO(data), reference=fasta)
    assert found.endswith(lines[0].replace("\t2\t", "\tsequence_1\t"))
    assert "@SQ\tSN:sequence_1\t" in found


def test_read_groups_and_flags_are_in_the_descriptors(fasta, tmp_path):
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(100))

    def groups_and_flags(path):
        with mpegg.open(path) if path != sam else cramio.open(sam) as reads:
            return sorted((each.query_name, each.flag & 0x6D7, each.get_tag("RG")) for each in reads)

    plain = convert(sam, tmp_path / "out.mgg", reference=fasta, extras=False)
    assert groups_and_flags(plain) == groups_and_flags(sam)
    assert b"xtra" not in plain.read_bytes()


@pytest.mark.parametrize(("bases", "alphabet"), [("ACGTN", 0), ("ACRYN", 1)])
@pytest.mark.parametrize("flag", [0, 4])
def test_alphabet_1_is_used_only_when_reads_need_it(flag, bases, alphabet, fasta, tmp_path):
    sam = write_sam(tmp_path / "in.sam", [read("r", 1, "*" if flag else "5M", bases, flag)])
    path = convert(sam, tmp_path / "out.mgb", reference=fasta, extras=False)
    assert [unit.parameters.alphabet_id for unit in access_units(path)] == [alphabet]
    assert essentials(as_text(path)) == essentials(sam.read_text())


@pytest.mark.parametrize("embed", [False, True])
def test_any_letter_of_a_reference_may_lie_under_a_read(embed, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", {"chr1": "acgtUuRYXN-.*" * 3})
    lines = [read(f"r{i}", 1, "45M", "".join(random.Random(i).choices("ACGTN", k=45))) for i in range(20)]
    sam = write_sam(tmp_path / "in.sam", lines, "@SQ\tSN:chr1\tLN:39\n")
    assert (
        as_text(convert(sam, tmp_path / "out.mgg", reference=fasta, embed_reference=embed)) == sam.read_text()
    )


def test_the_external_reference_is_named_with_its_checksums(fasta, tmp_path):
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(5))
    expected = [hashlib.md5(bases.encode()).hexdigest() for bases in REFERENCE.values()]
    source = open_source(convert(sam, tmp_path / "out.mgg", reference=fasta))
    box = scan_mgg(source).datasets[0].reference
    source.close()
    assert [sequence.checksum.hex() for sequence in box.sequences] == expected
    assert box.ref_uri == b"file://" + bytes(fasta)
    convert(sam, tmp_path / "out.mgb", reference=fasta)
    sidecar = json.loads((tmp_path / "out.mgb.json").read_text())
    assert sidecar["reference"]["external_ref"]["ref_type_other_checksums"] == expected


@pytest.mark.parametrize(("compat", "subsequences"), [(None, 3), ("genie", 5)])
def test_the_dialects_differ_in_their_flags(compat, subsequences, fasta, tmp_path):
    sam = write_sam(tmp_path / "in.sam", [read("r", 1, "5M", CHR1[:5], flag=0x400)])
    (unit,) = access_units(convert(sam, tmp_path / "out.mgb", reference=fasta, compat=compat))
    assert unit.parameters.configuration(Descriptor.FLAGS, DataClass.P).subsequence_count == subsequences


def test_access_units_give_their_range_and_count_by_class_and_contig(fasta, tmp_path, small_groups):
    path = convert(write_sam(tmp_path / "in.sam", aligned_pairs(300)), tmp_path / "out.mgb", reference=fasta)
    ids = {}
    for unit in access_units(path):
        ids.setdefault((unit.header.au_type, unit.header.sequence_id), []).append(unit.header.access_unit_id)
    assert all(found == list(range(len(found))) for found in ids.values())
    sam = write_sam(tmp_path / "in.sam", [read("r", 11, "2S5M9N5M", "ACGTACGTACGT")])
    (unit,) = access_units(convert(sam, tmp_path / "out.mgb", reference=fasta))
    assert (unit.header.au_start_position, unit.header.au_end_position) == (10, 28)


@pytest.mark.parametrize("entropy", ENTROPIES)
def test_positions_beyond_32_bits(entropy, tmp_path):
    lines = [read(f"r{pos}", pos, "2M1I2M", "ACGTA") for pos in (7, 2**32 - 1, 2**32 + 5, 2**39)]
    sam = write_sam(tmp_path / "in.sam", lines, f"@SQ\tSN:chr1\tLN:{2**40}\n")
    path = convert(sam, tmp_path / "out.mgb", entropy=entropy)
    assert as_text(path) == sam.read_text()
    assert essentials(as_text(remove_extras(path))) == essentials(sam.read_text())


def test_more_contigs_than_sequence_ids(tmp_path):
    header = "".join(f"@SQ\tSN:c{number}\tLN:9\n" for number in range(66_000))
    lines = [line("r", 65, "c65999", 1, 0, "2M", "c3", 1, 0, "AC", "II")]
    sam = write_sam(tmp_path / "in.sam", lines, header)
    assert as_text(convert(sam, tmp_path / "out.mgg")) == sam.read_text()


@pytest.mark.parametrize("mode", ["external", "local"])
def test_unsorted_input_is_written_a_group_at_a_time(mode, fasta, tmp_path, small_groups):
    lines = aligned_pairs(400)
    random.Random(1).shuffle(lines)
    sam = write_sam(tmp_path / "in.sam", lines)
    path = convert(sam, tmp_path / "out.mgg", **reference_options(mode, fasta))
    assert max(unit.header.reads_count for unit in access_units(path)) <= 102
    assert as_text(path) == sam.read_text()
    assert essentials(as_text(remove_extras(path))) == essentials(sam.read_text())


def test_the_bytes_depend_on_neither_threads_nor_batches(fasta, tmp_path, small_groups):
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(400))
    expected = convert(sam, tmp_path / "a.mgg", reference=fasta, threads=1).read_bytes()
    assert convert(sam, tmp_path / "b.mgg", reference=fasta, threads=4).read_bytes() == expected
    stream = io.BytesIO()
    with cramio.open(sam) as reads, mpegg.open(stream, "w", header=reads.header, reference=fasta) as out:
        for batch in reads.batches():
            for start in range(0, len(batch), 7):
                out.write_batch(batch[start : start + 7])
    assert stream.getvalue() == expected


def test_embedding_and_reordering_do_not_depend_on_threads(fasta, tmp_path, small_groups, monkeypatch):
    monkeypatch.setattr(_writer, "REFERENCE_UNIT", 9000)
    (fastq := tmp_path / "in.fq").write_text(fastq_pairs(400)[0])
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(100))
    for source, options in ((sam, reference_options("embedded", fasta)), (fastq, {"reorder": True})):
        one, four = (convert(source, io.BytesIO(), format="mgg", threads=n, **options) for n in (1, 4))
        assert one.getvalue() == four.getvalue()


@pytest.mark.parametrize("opener", [cramio.open, mpegg.open])
@pytest.mark.parametrize("suffix", ["mgg", "mgb", "MGB"])
def test_records_are_written_from_python(opener, suffix, tmp_path):
    sam, path = write_sam(tmp_path / "in.sam", aligned_pairs(20)), tmp_path / f"out.{suffix}"
    with cramio.open(sam) as reads, opener(path, "w", header=reads.header) as out:
        for record in reads:
            out.write(record)
    with mpegg.open(path) as reads:
        assert reads.format == suffix.lower()
        assert [record.to_string() + "\n" for record in reads] == aligned_pairs(20)


@pytest.mark.parametrize("header", ["", HEADER])
@pytest.mark.parametrize("suffix", ["mgg", "mgb"])
def test_a_file_with_no_reads(suffix, header, tmp_path):
    path = convert(write_sam(tmp_path / "in.sam", [], header), tmp_path / f"out.{suffix}")
    assert as_text(path) == header


def test_a_large_mgg_waits_on_disk(tmp_path, monkeypatch, small_groups):
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(200))
    expected = convert(sam, tmp_path / "a.mgg").read_bytes()
    monkeypatch.setattr("mpegg._write.containers._IN_MEMORY", 1000)
    assert convert(sam, tmp_path / "b.mgg").read_bytes() == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mgg", "b.mgg", "in.sam"]


ODD_FASTQ = (
    "@a/1 comment\twith a tab\nACGT\n+a/1 comment\twith a tab\nIIII\n"
    "@b\nacgtRY.N\n+other text\n!~!~!~!~\n"
    "@empty\n\n+\n\n"
    "@\nA\n+\n#\n"
    "@@odd%41 \xe9\nAC\n+\n@@\n"
    f"@{'long' * 80}\nAC\n+\nII\n"
    "@b\nACGU\n+\nIIII\n"
)


@pytest.mark.parametrize("compat", [None, "genie"])
@pytest.mark.parametrize("entropy", ENTROPIES)
def test_single_fastq_comes_back_byte_for_byte(entropy, compat, tmp_path):
    (source := tmp_path / "in.fastq").write_bytes((text := ODD_FASTQ + fastq_pairs(50)[0]).encode("latin-1"))
    assert as_text(convert(source, tmp_path / "out.mgb", entropy=entropy, compat=compat), "fastq") == text
    reordered = convert(source, tmp_path / "out.mgg", entropy=entropy, compat=compat, reorder=True)
    assert sorted(as_text(reordered, "fastq").split("\n")) == sorted(text.split("\n"))


@pytest.mark.parametrize("reorder", [False, True])
@pytest.mark.parametrize("entropy", ENTROPIES)
def test_paired_fastq_comes_back_as_the_same_pairs(entropy, reorder, tmp_path, small_groups):
    texts, files = fastq_pairs(200), [tmp_path / name for name in ("1.fq", "2.fq", "back1.fq", "back2.fq")]
    for file, text in zip(files, texts, strict=False):
        file.write_text(text)
    path = convert(files[0], tmp_path / "out.mgg", mate_in=files[1], entropy=entropy, reorder=reorder)
    algorithms = {unit.parameters.crps and unit.parameters.crps.cr_alg_id for unit in access_units(path)}
    assert algorithms == {Algorithm.GLOBAL_ASSEMBLY if reorder else None}

    def pairs(texts):
        found = list(zip(*map(fastq_reads, texts), strict=True))
        return sorted(found) if reorder else found

    convert(path, files[2], mate_out=files[3])
    assert pairs(file.read_text() for file in files[2:]) == pairs(texts)
    assert reorder or [file.read_text() for file in files[2:]] == texts
    convert(remove_extras(path), files[2], mate_out=files[3])
    plain = pairs(file.read_text() for file in files[2:])
    assert [(one, two[1:]) for one, two in plain] == [(one, two[1:]) for one, two in pairs(texts)]


def test_reordering_keeps_pairs_of_one_name_apart(tmp_path):
    reads = [("ACGT", ""), ("", "GG"), ("TTTT", "CCCC"), ("A", ""), ("", "C")]
    for i in range(2):
        (tmp_path / f"{i}.fq").write_text("".join(f"@n\n{r[i]}\n+\n{'I' * len(r[i])}\n" for r in reads))
    path = convert(tmp_path / "0.fq", tmp_path / "out.mgg", mate_in=tmp_path / "1.fq", reorder=True)
    bases = [found[1] for found in fastq_reads(as_text(path, "fastq"))]
    assert sorted(zip(bases[::2], bases[1::2], strict=True)) == sorted(reads)


def test_reordering_finds_overlaps(tmp_path):
    (source := tmp_path / "in.fq").write_text(fastq_pairs(1000)[0])

    def bytes_of_bases(**options):
        units = access_units(convert(source, tmp_path / "out.mgb", **options))
        others = (Descriptor.QV, Descriptor.RNAME)
        return sum(
            len(block.payload) for unit in units for block in unit.blocks if block.descriptor not in others
        )

    assert bytes_of_bases(reorder=True) < bytes_of_bases() / 3


def test_an_empty_read_keeps_its_mate_and_its_order_without_extras(tmp_path):
    text = "@a\nAC\n+\nII\n@a\n\n+\n\n@b\n\n+\n\n@b\n\n+\n\n@c\nG\n+\nI\n@c\nT\n+\nI\n"
    (source := tmp_path / "in.fq").write_text(text)
    for extras, expected in ((True, text), (False, text.replace("\n\n+\n\n", "\nN\n+\n!\n"))):
        written = convert(source, tmp_path / "out.mgb", extras=extras)
        assert len(access_units(written)) == 1
        assert convert(written, tmp_path / "back.fq").read_text() == expected


def test_copies_of_reads_cost_little_when_reordered(tmp_path):
    text, sizes = fastq_pairs(400)[0], []
    for copies in (1, 4):
        (source := tmp_path / "in.fq").write_text(
            "".join(text.replace("@run", f"@{n}") for n in range(copies))
        )
        (unit,) = access_units(written := convert(source, tmp_path / "out.mgb", reorder=True))
        sizes.append(len(unit.block(Descriptor.QV).payload))
        back = convert(written, tmp_path / "back.fq").read_text()
        assert sorted(fastq_reads(back)) == sorted(fastq_reads(source.read_text()))
    assert sizes[1] < 1.25 * sizes[0]
