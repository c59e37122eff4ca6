"""The extras: partial reads through them, their checks, and that version 1 stays readable."""

import io
import pickle
import random
import struct
import zlib
from pathlib import Path

import pytest

import cramio
import mpegg
from mpegg._extras.columns import ExtrasCursor, write_columns
from mpegg._extras.head import Group, Head
from mpegg._extras.kernels import Origin, numbers
from mpegg._extras.table import _COLUMNS, GroupTable
from mpegg._write import writer as _writer
from mpegg_samples import (
    CONTIGS,
    REFERENCE,
    access_units,
    aligned_pairs,
    as_text,
    convert,
    essentials,
    fastq_pairs,
    line,
    odd_reads,
    remove_extras,
    write_fasta,
    write_sam,
)
from seqrecords._columns.selection import EVERYTHING, FIELDS
from seqrecords._io.opening import open_source
from support import TESTDATA

FROZEN = Path(__file__).with_name("extras_version_1.mgg")
CHECKSUMS = 48  # the bytes that open a table


@pytest.fixture
def small_groups(monkeypatch):
    monkeypatch.setattr(_writer, "GROUP_LIMITS", {False: (10**6, 50)})


@pytest.fixture
def pair(tmp_path):
    """A small .mgb that has every column, and its sidecar."""
    fasta = convert(FROZEN, tmp_path / "ref.fa")
    path = convert(FROZEN.with_suffix(".sam"), tmp_path / "a.mgb", reference=fasta, entropy="zstd")
    return path, tmp_path / "a.mgb.extras"


def columns_of(table):
    return {name: column.expand(name) for name, column in GroupTable(table, EVERYTHING).columns.items()}


def parts_of(sidecar):
    """The head, the one group and its table."""
    source = open_source(sidecar)
    head, size = Head.read(source, 0, source.size)
    source.close()
    return head, Group.read(ExtrasCursor(head.groups, "groups")), sidecar.read_bytes()[size:]


def forge(sidecar, head, group, table):
    """Write extras whose checksums are right, whatever they hold."""
    group = group._replace(table_size=len(table), table_crc=zlib.crc32(table))
    sidecar.write_bytes(head._replace(groups=group.write()).write() + table)


def lines_of(records):
    return [record.to_string() for record in records]


def test_version_1_stays_readable():
    assert as_text(FROZEN) == FROZEN.with_suffix(".sam").read_text()


def test_the_frozen_file_has_every_column_and_origin():
    with mpegg.open(FROZEN) as reads:
        (stored,) = reads._extras.groups
        table = GroupTable(reads._extras.read_table(stored), EVERYTHING)
    assert set(_COLUMNS) <= set(table.columns)
    assert table._tag_reader().origins == set(Origin)


def test_the_extras_are_the_last_box_and_are_announced(tmp_path):
    data = convert(write_sam(tmp_path / "in.sam", aligned_pairs(5)), tmp_path / "out.mgg").read_bytes()
    assert data[:26] == b"flhd" + (26).to_bytes(8) + b"MPEG-G2000xtra"
    box = data[26 + int.from_bytes(data[30:38]) :]
    assert box[:24] == b"xtra" + len(box).to_bytes(8) + b"cramioXT\1\0\0\0"


def test_the_extras_hold_no_bases_qualities_names_or_positions(tmp_path):
    sam, fasta = write_sam(tmp_path / "in.sam", aligned_pairs(300)), write_fasta(tmp_path / "ref.fa")
    with mpegg.open(convert(sam, tmp_path / "out.mgg", reference=fasta)) as reads:
        names = {name for name, _ in reads._extras.columns()}
    assert names == {b"mate", b"unit", b"skip", b"tlen", b"layouts", b"layout", b"AS:C", b"AS:S"}


@pytest.mark.parametrize("fields", [*([field] for field in FIELDS), ["qual", "cigar"], ["tlen", "qname"]])
def test_fields_alone_have_the_values_of_a_full_read(fields):
    def values(**options):
        with mpegg.open(FROZEN, **options) as reads:
            return [[batch[field].tolist() for field in fields] for batch in reads.batches()]

    assert values(fields=fields) == values()


@pytest.mark.parametrize("tag", ["RG", "MD", "NM", "MC", "MQ", "XZ", "yt", "XB", "zz"])
def test_a_tag_alone_has_the_values_of_a_full_read(tag):
    def values(**options):
        with mpegg.open(FROZEN, **options) as reads:
            return [record.get_tag(tag) if record.has_tag(tag) else None for record in reads]

    assert values(fields=["flag"], tags=[tag]) == values()


def test_flags_and_positions_need_no_reference(pair, tmp_path):
    (tmp_path / "ref.fa").unlink()
    with mpegg.open(pair[0], fields=["qname", "flag", "pos", "tlen"], tags=["RG", "MC"]) as reads:
        assert reads.count(until_eof=True) == len(essentials(as_text(FROZEN)))
        assert len(list(reads)) > 0
    with pytest.raises(cramio.MissingReferenceError):
        as_text(pair[0])


@pytest.mark.parametrize("lines", [aligned_pairs(200), odd_reads(300, 5)], ids=["sorted", "unsorted"])
def test_regions_and_partitions(lines, tmp_path, small_groups):
    sam, fasta = write_sam(tmp_path / "in.sam", lines), write_fasta(tmp_path / "ref.fa")
    rng = random.Random(0)
    with (
        cramio.open(sam) as scanned,
        mpegg.open(convert(sam, tmp_path / "out.mgb", reference=fasta)) as reads,
    ):
        starts = [(name, rng.randrange(limit)) for name in CONTIGS for limit in (200, 3100) * 6]
        regions = ["*", "chr1", *(f"{name}:{at + 1}-{at + rng.choice((1, 300))}" for name, at in starts)]
        found = [lines_of(reads.fetch(region=region)) for region in regions]
        assert found == [lines_of(scanned.fetch(region=region)) for region in regions]
        assert sum(map(bool, found)) > 3
        parts = pickle.loads(pickle.dumps(reads.partitions(3)))
        assert len(parts) == 3
        assert [text for part in parts for text in lines_of(part)] == lines_of(reads)


def test_a_region_reads_only_its_groups(tmp_path):
    lines = [
        line("r", 0, name, pos, 0, "1M", "*", 0, 0, "A", "I") for name in CONTIGS for pos in range(1, 3000)
    ]
    path = convert(write_sam(tmp_path / "in.sam", lines), tmp_path / "out.mgb")
    with mpegg.open(path) as reads:
        first = reads._extras.groups[0]
    data = bytearray(path.read_bytes())
    data[first.start : first.start + first.group.units_size] = bytes(first.group.units_size)
    path.write_bytes(data)
    with mpegg.open(path) as reads:
        assert reads.count("chr2", 10, 20) == 10
        with pytest.raises(cramio.ChecksumError):
            reads.count("chr1", 10, 20)


def test_reading_takes_a_group_at_a_time(tmp_path, small_groups, monkeypatch):
    path = convert(write_sam(tmp_path / "in.sam", aligned_pairs(200)), tmp_path / "out.mgg")
    with mpegg.open(path) as reads:
        assert max(map(len, reads.batches())) <= 51
    monkeypatch.setattr("mpegg._extras.groups._LARGE_SIZE", 10)
    monkeypatch.setattr("mpegg._extras.groups._BATCH_BYTES", 2000)
    with mpegg.open(path) as reads:
        assert max(map(len, reads.batches())) == 11
    assert as_text(path) == (tmp_path / "in.sam").read_text()


def test_a_group_of_many_reordered_reads_comes_in_smaller_batches(tmp_path, monkeypatch):
    (tmp_path / "in.fastq").write_text(fastq_pairs(30)[0])
    monkeypatch.setattr("mpegg._extras.groups._LARGE_READS", 10)
    monkeypatch.setattr("mpegg._extras.groups._BATCH_BYTES", 2000)
    with mpegg.open(convert(tmp_path / "in.fastq", tmp_path / "out.mgg", reorder=True)) as reads:
        assert list(map(len, reads.batches())) == [8, 8, 8, 6]


def test_an_mgb_needs_no_json_beside_its_extras(pair, tmp_path):
    (tmp_path / "a.mgb.json").unlink()
    assert as_text(pair[0]) == as_text(FROZEN)


def test_an_mgb_with_no_sidecar_is_plain_mpegg(pair):
    with mpegg.open(remove_extras(pair[0])) as reads:
        assert reads._extras is None
        assert not any(record.has_tag("NM") for record in reads)


def test_an_mgg_that_lost_its_extras_says_so(tmp_path):
    path = remove_extras(convert(write_sam(tmp_path / "in.sam", aligned_pairs(5)), tmp_path / "out.mgg"))
    with pytest.warns(cramio.FileWarning, match="has lost its extras"), mpegg.open(path) as reads:
        assert len(list(reads)) == 10


def test_a_later_version_is_refused(pair):
    path, sidecar = pair
    sidecar.write_bytes(sidecar.read_bytes().replace(b"cramioXT\2", b"cramioXT\3"))
    with pytest.raises(cramio.UnsupportedVersionError, match=r"a\.mgb\.extras: .*version 3.*Upgrade"):
        mpegg.open(path)


@pytest.mark.parametrize("other", [aligned_pairs(3), [], "one quality", "entropy"])
def test_the_extras_of_another_file_are_refused(other, tmp_path):
    lines = [line("r", 4, "*", 0, 0, "*", "*", 0, 0, "ACGT", "IIII")]
    path = convert(write_sam(tmp_path / "in.sam", lines), tmp_path / "a.mgb", entropy="zstd")
    if isinstance(other, str):
        options = {"entropy": "lzma" if other == "entropy" else "zstd"}
        other = [lines[0].replace("IIII", "IIIH")]
    else:
        options = {}
    convert(write_sam(tmp_path / "in.sam", other), tmp_path / "b.mgb", **options)
    (tmp_path / "b.mgb.extras").replace(tmp_path / "a.mgb.extras")
    with pytest.raises(cramio.ChecksumError, match="those of another file"):
        as_text(path)


def test_a_wrong_reference_is_found_even_with_its_checksum_ignored(tmp_path):
    sam, fasta = write_sam(tmp_path / "in.sam", aligned_pairs(50)), write_fasta(tmp_path / "ref.fa")
    path = convert(sam, tmp_path / "out.mgg", reference=fasta, entropy="zstd")
    write_fasta(fasta, {name: bases[::-1] for name, bases in REFERENCE.items()})
    for check in (True, False):
        with pytest.raises(cramio.ReferenceMismatchError), mpegg.open(path, check_reference=check) as reads:
            list(reads)


def test_any_damage_to_a_sidecar_is_an_error(pair):
    path, sidecar = pair
    data, rng = sidecar.read_bytes(), random.Random(0)
    cases = [data + b"\0", *(data[:size] for size in (0, 19, 20, 100, len(data) - 1))]
    for at in [*range(24), *rng.sample(range(len(data)), 60)]:
        cases.append(data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :])
    for case in cases:
        sidecar.write_bytes(case)
        with pytest.raises(cramio.Error, match=r"a\.mgb\.extras"):
            as_text(path)


def test_damage_to_an_mgg_never_changes_a_record():
    data, rng = FROZEN.read_bytes(), random.Random(0)
    box, expected = data.index(b"cramioXT") - 12, as_text(FROZEN)
    for at in [*range(22, 26), *range(box, box + 32, 2), *rng.sample(range(len(data)), 60)]:
        damaged = data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
        try:
            assert as_text(io.BytesIO(damaged)) == expected
        except cramio.Error:
            continue
        assert at < box


def mutations(data, rng):
    at = rng.randrange(len(data))
    yield data[:at]
    yield data + data[-1:]
    for value in (rng.randrange(4), rng.randrange(256), 2**32 + 1, 2**63, 2**64 - 1):
        at = rng.randrange(len(data))
        yield data[:at] + numbers(value) + data[at + 1 :]
    yield data[:at] + b"\x80" * 10 + b"\1" + data[at + 1 :]  # 2**70


def test_forged_columns_are_refused_or_change_nothing(pair):
    path, sidecar = pair
    head, group, table = parts_of(sidecar)
    columns, rng, expected, causes = columns_of(table), random.Random(0), as_text(path), set()
    for name, data in columns.items():
        for changed in mutations(data, rng):
            forge(sidecar, head, group, table[:CHECKSUMS] + write_columns(columns | {name: changed}))
            try:
                assert as_text(path) == expected
            except cramio.Error as error:
                causes.add(error.cause.split(" is ")[0])
    assert len(causes) > 15


@pytest.mark.parametrize(
    ("tail", "error", "words"),
    [
        (b"\3new" + numbers(0, 0, 0), cramio.CorruptFileError, "is unknown, or comes twice"),
        (b"\4flag" + numbers(0, 0, 0), cramio.CorruptFileError, "is unknown, or comes twice"),
        (b"\4zz:Z" + numbers(9, 0, 0), cramio.CorruptFileError, "unknown method 9"),
        (b"\4zz:Z" + numbers(0, 0, 5), cramio.CorruptFileError, "ends early"),
        (b"\4zz:Z" + numbers(0, 1, 1, 0), cramio.CorruptFileError, "column zz:Z.*left over"),
        (b"\4zz:Z" + numbers(1, 2**40, 0), cramio.LimitError, "'slice' limit"),
    ],
)
def test_forged_tables_are_refused_by_name(tail, error, words, pair):
    path, sidecar = pair
    head, group, table = parts_of(sidecar)
    forge(sidecar, head, group, table + tail)
    with pytest.raises(error, match=words):
        as_text(path)


@pytest.mark.parametrize("fault", ["table", "column", "restored field", "list of groups", "head", "unit"])
def test_a_fault_whose_crc_holds_does_not_advise_another_copy(fault, pair):
    path, sidecar = pair
    if fault == "unit":
        convert(FROZEN.with_suffix(".sam"), path)
    head, group, table = parts_of(sidecar)
    if fault == "list of groups":
        sidecar.write_bytes(head._replace(groups=group.write()[:-1]).write() + table)
    elif fault == "head":
        data = numbers(0, 99)
        sidecar.write_bytes(b"cramioXT" + struct.pack("<III", 1, len(data), zlib.crc32(data)) + data)
    elif fault == "unit":
        block = [unit for unit in mpegg.data_units(path) if isinstance(unit, mpegg.AccessUnit)][-1].blocks[0]
        data = bytearray(path.read_bytes())
        data[block.offset] = 99  # descriptor_ID
        path.write_bytes(data)
        forge(sidecar, head, group._replace(units_crc=zlib.crc32(data[-group.units_size :])), table)
    else:
        tables = {
            "table": table + b"\3new" + numbers(0, 0, 0),
            "column": table + b"\4zz:Z" + numbers(0, 1, 1, 0),
            "restored field": bytes(CHECKSUMS) + table[CHECKSUMS:],
        }
        forge(sidecar, head, group, tables[fault])
    with pytest.raises(cramio.CorruptFileError, match="so it was written that way") as caught:
        as_text(path)
    assert "copy" not in caught.value.remedy


@pytest.mark.parametrize("offset", [24, -1], ids=["head", "table"])
def test_damage_that_a_crc_finds_advises_another_copy(offset, pair):
    path, sidecar = pair
    data = bytearray(sidecar.read_bytes())
    data[offset] ^= 1
    sidecar.write_bytes(data)
    with pytest.raises(cramio.ChecksumError, match="copy it again"):
        as_text(path)


@pytest.mark.parametrize(
    "change", [{"unit_count": 0}, {"unit_count": 2**60}, {"units_size": 2**60}, {"reference_crc": None}]
)
def test_forged_groups_are_refused(change, pair):
    path, sidecar = pair
    head, group, table = parts_of(sidecar)
    forge(sidecar, head, group._replace(**change), table)
    with pytest.raises(cramio.CorruptFileError):
        as_text(path)


@pytest.mark.parametrize("change", [{"text": b""}, {"text": b"@SQ\tSN:chr1\tLN:5\n"}, {"reference": None}])
def test_a_head_that_does_not_fit_the_reads_is_refused(change, pair):
    path, sidecar = pair
    head, group, table = parts_of(sidecar)
    forge(sidecar, head._replace(**change), group, table)
    with pytest.raises(cramio.Error):
        as_text(path)


def test_inspect_counts_the_columns(pair):
    path, sidecar = pair
    parts = {part["name"]: part["stored"] for part in cramio.inspect(path)["parts"]}
    assert parts["extras: XB:B"] > 0
    assert sum(parts.values()) == path.stat().st_size + sidecar.stat().st_size


@pytest.mark.parametrize("text", [None, "@a\nACGT\n+\nIIII\n"], ids=["aligned", "unaligned"])
def test_an_mgb_whose_extras_were_left_behind_says_so(text, tmp_path):
    source = io.BytesIO(text.encode()) if text else write_sam(tmp_path / "in.sam", aligned_pairs(5))
    cramio.convert(source, path := tmp_path / "a.mgb")
    (tmp_path / "a.mgb.extras").unlink()
    with pytest.warns(cramio.FileWarning, match="sidecar is missing"), mpegg.open(path) as reads:
        assert len(list(reads)) == (1 if text else 10)
    with pytest.warns(cramio.FileWarning), pytest.raises(cramio.Error, match="exact copy"):
        cramio.convert(path, tmp_path / "a.cram", exact=True)


@pytest.mark.parametrize("extras", [True, False])
def test_two_joined_files_are_called_so(extras, tmp_path):
    sam = write_sam(tmp_path / "in.sam", aligned_pairs(5))
    data = convert(sam, tmp_path / "a.mgg", extras=extras).read_bytes()
    with pytest.raises(cramio.CorruptFileError, match="two files were joined") as caught:
        mpegg.open(io.BytesIO(data * 2))
    assert caught.value.offset == len(data)


@pytest.mark.parametrize("name", ["sample.embedded.mgg", "sample.embedded.mgb"])
def test_an_embedded_unit_must_be_the_one_that_the_extras_list(name, tmp_path):
    for path in TESTDATA.glob(f"{name}*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    path = tmp_path / name
    assert as_text(path) == (TESTDATA / "sample.sam").read_text()
    data = bytearray(path.read_bytes())
    data[access_units(path)[0].blocks[0].offset - 1] ^= 0x10  # in ref_end_position
    path.write_bytes(data)
    with pytest.raises(cramio.ChecksumError, match="another unit of the reference"):
        as_text(path)
    assert not cramio.validate(path).ok
