"""Index tables, descriptor streams and labels: reading those of others, and writing tables."""

import io
import os
import random

import pytest

import cramio
import mpegg
from mpegg._format import index_table
from mpegg._format.scan_boxes import scan_mgg
from mpegg_by_hand import P, Parameters, U, box, dataset_box, mgg, reference_box
from mpegg_samples import access_units, aligned_pairs, as_text, convert, fastq_pairs, write_fasta, write_sam
from mpegg_streams import label_box, with_streams
from seqrecords._io import Output, open_source
from support import CORPUS, TESTDATA, manifest, needs_shared, run_cramio

THEIRS = CORPUS / "mpegg-indexed"
REGIONS = "chr1:1-300", "chr1:1500-1600", "chr1:40500-41000", "chr2", "*"


@pytest.fixture(autouse=True)
def small_groups(monkeypatch):
    monkeypatch.setattr("mpegg._write.writer.GROUP_LIMITS", dict.fromkeys((False, True), (10**6, 60)))


@pytest.fixture
def fasta(tmp_path):
    return write_fasta(tmp_path / "ref.fa")


@pytest.fixture
def sam(tmp_path):
    return write_sam(tmp_path / "in.sam", aligned_pairs(150))


@pytest.fixture
def plain(sam, fasta, tmp_path):
    return convert(sam, tmp_path / "plain.mgg", reference=fasta, extras=False, entropy="zstd")


def in_layout(layout, plain, **options):
    path = plain.with_name("other.mgg")
    if layout == "streams":
        path.write_bytes(with_streams(plain.read_bytes(), **options))
    else:
        cramio.index(plain, path)
    return path


def contents(path, *, ids=True):
    return [
        (
            unit.header if ids else unit.header._replace(access_unit_id=0),
            unit.parameters,
            [(block.descriptor, bytes(block.payload)) for block in unit.blocks],
        )
        for unit in access_units(path)
    ]


def views(path, fasta, regions=REGIONS):
    """The records, whole and by region, by partition, and with one field."""
    with cramio.open(path, reference=fasta, threads=1) as reads:
        whole = [read.to_string() for read in reads]
        assert [read.to_string() for part in reads.partitions(3) for read in part] == whole
        found = [[read.to_string() for read in reads.fetch(region=region)] for region in regions]
    with cramio.open(path, fields=["pos"]) as reads:
        return whole, found, [read.reference_start for read in reads]


@pytest.mark.filterwarnings("ignore:.*no checksum for it")
@pytest.mark.parametrize("row", manifest("mpegg-indexed"))
def test_a_file_of_jmpeg_g_has_the_units_that_it_was_given(row):
    path, source = THEIRS / row["file"], THEIRS / f"{row['file'].partition('.')[0]}.mgb"
    assert sorted(contents(path, ids=False), key=repr) == sorted(contents(source, ids=False), key=repr)
    whole, found, _ = views(path, THEIRS / "pair.fa", ["chrA:900-1400"])
    assert 0 < len(found[0]) < len(whole)
    assert sorted(found[0]) == sorted(views(source, THEIRS / "pair.fa", ["chrA:900-1400"])[1][0])
    report = cramio.validate(path, reference=THEIRS / "pair.fa")
    assert report.ok
    assert cramio.inspect(path)["records"] == int(row["records"])


@needs_shared
def test_inspect_shows_the_label_of_jmpeg_g():
    facts = cramio.inspect(THEIRS / "classes.mitb.label.mgg")
    assert facts["layout"] == "index table"
    ((name, (region,)),) = (label.values() for label in facts["labels"])
    assert (name, region["contig"], region["start"], region["end"]) == ("first", "chrA", 100, 900)
    assert cramio.inspect(THEIRS / "classes.dscn.mgg")["layout"] == "descriptor streams"


@pytest.mark.parametrize("padded", [False, True])
def test_labels_with_either_padding(padded, plain):
    path = in_layout("streams", plain, labels=label_box(padded=padded))
    regions = [
        {"dataset": 1, "contig": "chr1", "start": at, "end": at + 99, "classes": "P+I"} for at in (0, 500)
    ]
    assert cramio.inspect(path)["labels"] == [{"name": "exons", "regions": regions}]
    shown = [" ".join(text.split()) for text in run_cramio("inspect", path).stdout.decode().splitlines()]
    assert shown[shown.index("label dataset contig start (from 0) end classes") + 1 :][:2] == [
        "exons 1 chr1 0 99 P+I",
        "exons 1 chr1 500 599 P+I",
    ]
    assert "reference external" in shown


def test_a_damaged_label_fails_validation_and_stops_no_reading(plain, fasta):
    path = in_layout("streams", plain, labels=label_box().replace(b"lbll", b"lbl?"))
    assert as_text(path, reference=fasta) == as_text(plain, reference=fasta)
    assert "box labl" in str(cramio.validate(path, reference=fasta))
    assert not cramio.validate(path, reference=fasta).ok


@pytest.mark.parametrize("layout", ["table", "streams"])
def test_another_layout_reads_as_the_plain_one(layout, plain, fasta):
    path = in_layout(layout, plain)
    assert contents(path) == contents(plain)
    assert views(path, fasta) == views(plain, fasta)
    assert "index table" in str(cramio.validate(path, reference=fasta))


def test_a_threshold_widens_the_span_of_each_unit(plain):
    def lasts(threshold):
        with cramio.open(in_layout("streams", plain, threshold=threshold), fields=["pos"]) as reads:
            return [chunk.last for chunk in reads._order._placed]

    assert lasts(70) == [last + 70 for last in lasts(0)]


@pytest.mark.parametrize("extras", [True, False])
@pytest.mark.parametrize("options", [{}, {"embed_reference": True}, {"reference": None}], ids=str)
def test_writing_with_a_table_gives_what_indexing_gives(options, extras, sam, fasta, tmp_path):
    options = {"reference": fasta, "extras": extras, "entropy": "zstd", **options}
    path = convert(sam, tmp_path / "a.mgg", **options)
    indexed = convert(sam, tmp_path / "b.mgg", write_index=True, **options)
    assert views(indexed, fasta) == views(path, fasta)
    assert contents(indexed) == contents(path)
    assert cramio.inspect(path)["layout"] == "plain"
    for _ in range(2):
        cramio.index(path)
        assert path.read_bytes() == indexed.read_bytes()


@pytest.mark.parametrize("count", [0, 100])
def test_unaligned_reads(count, tmp_path):
    (source := tmp_path / "in.fastq").write_text(fastq_pairs(count)[0])
    path = convert(source, tmp_path / "a.mgg", write_index=True)
    assert as_text(path, "fastq") == source.read_text()
    assert cramio.inspect(path)["layout"] == "index table"


def test_a_large_dataset_gets_wide_offsets_and_positions(plain, fasta, monkeypatch):
    monkeypatch.setattr(index_table, "_EMPTY_32", 50_000)
    narrow = scan_mgg(
        open_source(convert(TESTDATA / "originals.sam", plain.with_name("n.mgg"), write_index=True))
    )
    monkeypatch.setattr(index_table, "_EMPTY_32", 1000)
    path = in_layout("table", plain)
    for layout, wide in ((narrow, False), (scan_mgg(open_source(path)), True)):
        header = layout.datasets[0].header
        assert (header.byte_offset_size_flag, header.pos_40_bits_flag) == (wide, wide)
    assert contents(path) == contents(plain)


@pytest.mark.parametrize(
    "row", [row for row in manifest("mpegg") if ".mgg" in str(row)] if CORPUS.is_dir() else []
)
def test_indexing_a_file_of_genie_keeps_its_units(row, tmp_path):
    source, path = CORPUS / "mpegg" / row["file"], tmp_path / "indexed.mgg"
    if row["file"] == "alpe.la.zstd.meta.mgg":
        with pytest.raises(cramio.UnrepresentableError, match=r"no rfgn box.*Encode it again"):
            cramio.index(source, path)
        return
    with pytest.warns(cramio.FileWarning, match=r"Genie cannot read .*indexed\.mgg.*no other kind of index"):
        cramio.index(source, path)
    assert contents(path, ids=False) == contents(source, ids=False)
    reference = None if row["reference"] == "-" else CORPUS / "mpegg" / row["reference"]
    assert as_text(path, reference=reference) == as_text(source, reference=reference)


def test_indexing_keeps_other_boxes(tmp_path):
    path, extra = tmp_path / "a.mgg", b"note" + (15).to_bytes(8) + b"abc"
    path.write_bytes((TESTDATA / "sample.mgg").read_bytes() + extra)
    cramio.index(path)
    assert path.read_bytes().endswith(extra)
    assert as_text(path, reference=TESTDATA / "ref.fa") == (TESTDATA / "sample.sam").read_text()


def test_an_interruption_leaves_the_file_as_it_was(plain, monkeypatch):
    before, names, write = plain.read_bytes(), os.listdir(plain.parent), Output.write

    def interrupted(output, data):
        if output.offset > len(before) // 2:
            raise KeyboardInterrupt
        write(output, data)

    monkeypatch.setattr(Output, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        cramio.index(plain)
    assert (plain.read_bytes(), os.listdir(plain.parent)) == (before, names)


def test_indexing_does_not_vouch_for_damaged_units(sam, fasta, tmp_path):
    path = convert(sam, tmp_path / "a.mgg", reference=fasta)
    data = bytearray(path.read_bytes())
    data[access_units(path)[3].blocks[-1].offset + 6] ^= 1
    path.write_bytes(data)
    with pytest.raises(cramio.ChecksumError, match="CRC32"):
        cramio.index(path)
    assert path.read_bytes() == data


@pytest.mark.parametrize(
    "function", [cramio.sort, lambda source, *more, **named: cramio.merge([source], *more, **named)]
)
def test_sort_and_merge_write_a_table(function, tmp_path):
    function(TESTDATA / "sample.bam", tmp_path / "a.mgg", write_index=True)
    assert cramio.inspect(tmp_path / "a.mgg")["layout"] == "index table"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.mgb", {}, "only an .mgg"),
        ("a.mgg", {"compat": "genie"}, "Genie"),
        ("a.mgg##idx##b", {}, "##idx##"),
    ],
)
def test_where_no_table_can_go(name, options, message, sam, tmp_path):
    with pytest.raises(ValueError, match=message):
        convert(sam, tmp_path / name, write_index=True, **options)


@pytest.mark.parametrize("extras", [True, False])
@pytest.mark.parametrize("aligned", [True, False])
def test_a_file_for_genie_is_not_indexed(aligned, extras, tmp_path):
    lines = [text for text in aligned_pairs(60, ("50M",)) if aligned != (text.split()[2] == "*")]
    path = convert(write_sam(tmp_path / "in.sam", lines), tmp_path / "a.mgg", compat="genie", extras=extras)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"written for Genie.*--write-index"):
        cramio.index(path)
    assert (path.read_bytes(), sorted(os.listdir(tmp_path))) == (before, ["a.mgg", "in.sam"])


def table_of(data):
    dataset = scan_mgg(open_source(io.BytesIO(data))).datasets[-1]
    return dataset, dataset.table_boxes[-1]


@pytest.mark.parametrize("layout", ["table", "streams"])
def test_a_wrong_offset_is_an_error(layout, plain):
    data = in_layout(layout, plain).read_bytes()
    dataset, table = table_of(data)
    slots, rng = dataset.slots.values(), random.Random(1)
    units = [slot.offset - dataset.box.offset for slot in slots]
    payloads = [offset - dataset.box.offset for slot in slots for _, offset in slot.payloads]
    words = {int.from_bytes(data[at : at + 4]): at for at in range(table.offset, table.stop, 4)}
    for offset in [units[0], units[-1], *rng.sample(units, 5), *rng.sample(payloads, 8 * bool(payloads))]:
        other = units[1 if offset != units[1] else 2]
        for wrong in (0, 5, other, len(data), (1 << 32) - 1, *[offset + 1] * (offset in units)):
            damaged = data[: words[offset]] + wrong.to_bytes(4) + data[words[offset] + 4 :]
            with pytest.raises(cramio.CorruptFileError):
                list(mpegg.data_units(io.BytesIO(damaged)))


def test_the_extras_check_the_table(sam, fasta, tmp_path):
    data = bytearray(convert(sam, tmp_path / "a.mgg", reference=fasta, write_index=True).read_bytes())
    dataset, _ = table_of(data)
    slot = next(iter(dataset.slots.values()))
    data[data.index((slot.offset - dataset.box.offset).to_bytes(4), dataset.box.offset) + 11] ^= 1
    with pytest.raises(cramio.ChecksumError, match="index tables"):
        cramio.open(io.BytesIO(data))


def test_a_table_of_another_size_is_an_error(plain):
    data = bytearray(in_layout("table", plain).read_bytes())
    dataset, _ = table_of(data)
    data[dataset.table_boxes[0].offset + 17] ^= 0x40  # in the first of seq_blocks
    with pytest.raises(cramio.CorruptFileError, match=r"box mitb.*dthd calls for"):
        cramio.open(io.BytesIO(data))


def by_hand(parameters, *units, header_size, later=b""):
    """A plain file, with an auin box in each unit. `later` follows the units."""
    boxes = (
        box(b"aucn", box(b"auhd", u[5:][:header_size]), box(b"auin"), u[5 + header_size :]) for u in units
    )
    dataset = box(b"dtcn", dataset_box(parameters)[12:], *boxes, later)
    return mgg(reference_box([("chr", 60, bytes(32))], ""), dataset)


def indexed(data):
    cramio.index(io.BytesIO(data), output := io.BytesIO())
    return output.getvalue()


def test_the_table_has_the_extended_spans_of_multiple_alignments():
    ps = Parameters(multiple=True)
    unit = ps.unit(P, 1, (8, 11), extended=(2, 50), pos=[0], rcomp=[0], rlen=[3], mmap=[1])
    data = by_hand(ps, unit, unit, header_size=29, later=box(b"dtmd", b"text"))
    assert contents(io.BytesIO(indexed(data)), ids=False) == contents(io.BytesIO(data), ids=False)
    slots = table_of(indexed(data))[0].slots.values()
    spans = [
        (slot.access_unit_id, slot.extended_au_start_position, slot.extended_au_end_position)
        for slot in slots
    ]
    assert spans == [(0, 2, 50), (1, 2, 50)]
    assert indexed(data).count(box(b"auin")) == 2
    assert indexed(data).endswith(box(b"dtmd", b"text"))


def test_what_a_table_would_lose_is_refused():
    ps, signed, paired = Parameters(), Parameters(signed=True), Parameters(segments=2)
    read = {"rlen": [0], "ureads": [0]}
    again = box(b"pars", bytes(3), bytes(Parameters(alphabet=1))[5:])
    split = paired.unit(U, 1, pair={0: [1], 2: [0], 4: [0]}, **read)
    for message, data in {
        "anew": by_hand(ps, ps.unit(U, 1, **read), header_size=11, later=again),
        "signatures": by_hand(signed, signed.unit(U, 1, signatures=["A"], **read), header_size=14),
        "find their mates by IDs": by_hand(paired, split, split, header_size=11),
    }.items():
        with pytest.raises(cramio.UnrepresentableError, match=message):
            indexed(data)


def test_signatures_in_a_table_are_refused():
    ps = Parameters()
    data = bytearray(indexed(by_hand(ps, ps.unit(U, 1, rlen=[0], ureads=[0]), header_size=11)))
    data[table_of(data)[0].table_boxes[0].stop - 1] |= 0x40  # the flag, which 6 more bits follow
    with pytest.raises(cramio.UnsupportedFormatError, match="signatures of clusters"):
        cramio.open(io.BytesIO(data))
