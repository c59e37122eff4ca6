"""BAM and BGZF, in and out, against htslib."""

import functools
import gzip
import io
import random
import struct
import sys
import warnings

import pysam
import pytest

import awkward
import cramio
from htslib import assert_same_lines, htslib_view, htslib_write, our_view
from seqrecords._io import bgzf as _bgzf
from support import BENCH, TESTDATA, needs_shared

HEADER = "@SQ\tSN:one\tLN:900000\n"
LINE = "r\t0\tone\t11\t30\t5M\t*\t0\t0\tACGTN\tABCDE\tXZ:Z:text"
SAMPLE = TESTDATA / "sample.bam"


def bgzf(data, block=60_000):
    blocks = (_bgzf.compress(data[start : start + block], 1) for start in range(0, len(data), block))
    return b"".join(blocks) + _bgzf.EOF_MARKER


def written(*lines):
    out = io.BytesIO()
    with cramio.open(out, "w", format="bam", header=HEADER) as writer:
        for line in lines:
            writer.write(cramio.Record.fromstring(line, writer.header))
    return out.getvalue()


def read_lines(data, **options):
    return [read.to_string() for read in cramio.open(io.BytesIO(data), **options)]


@needs_shared
@pytest.mark.parametrize("name", ["wgs", "rna", "ont"])
def test_real_reads_print_as_in_htslib_and_are_written_back_as_they_were(tmp_path, name):
    source, target = BENCH / f"{name}.bam", tmp_path / "a.bam"
    assert_same_lines(our_view(source, None, "-h"), htslib_view(source, None, "-h"))
    cramio.convert(source, target, level=1)
    assert gzip.decompress(target.read_bytes()) == gzip.decompress(source.read_bytes())


def test_awkward_records_are_written_byte_for_byte_as_htslib_writes_them(tmp_path):
    sam, _ = awkward.write(tmp_path, 3, lossy=True)
    cramio.convert(sam, ours := tmp_path / "ours.bam")
    theirs = htslib_write(sam, tmp_path / "theirs.bam", options="bam")
    assert gzip.decompress(ours.read_bytes()) == gzip.decompress(theirs.read_bytes())
    pysam.index(str(ours))


def test_a_cigar_of_more_than_65535_operations_travels_in_a_tag(tmp_path):
    line = f"r\t0\tone\t1\t0\t{'1M1I' * 33_000}\t*\t0\t0\t{'A' * 66_000}\t*\tXI:i:1"
    (path := tmp_path / "a.bam").write_bytes(written(line))
    assert b"CGBI" in gzip.decompress(path.read_bytes())
    assert read_lines(path.read_bytes()) == [line] == htslib_view(path).decode().splitlines()


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("pack", [lambda data: bgzf(data, 37), bgzf, gzip.compress, bytes])
def test_records_may_lie_across_blocks_or_in_none(pack, threads):
    data = pack(gzip.decompress(SAMPLE.read_bytes()))
    assert read_lines(data, threads=threads) == htslib_view(SAMPLE).decode().splitlines()


@pytest.mark.parametrize(
    ("offset", "value", "message"),
    [
        (0, struct.pack("<I", 20), "size"),
        (0, struct.pack("<I", 2**32 - 1), "'record' limit"),
        (4, struct.pack("<i", 1), "RNAME"),
        (8, struct.pack("<i", -2), "POS"),
        (12, b"\1", "QNAME"),
        (16, b"\xff\xff", "size"),
        (20, struct.pack("<I", 2**32 - 1), "size"),
        (24, struct.pack("<i", -2), "RNEXT"),
        (38, b"\x5f", "unknown operation"),
        (38, b"\x40", "CIGAR and SEQ"),
        (52, b"?", "tag"),
        (57, b"x", "tag"),
    ],
)
def test_a_malformed_record_is_refused_by_its_number(offset, value, message):
    data = bytearray(gzip.decompress(written(LINE)))
    record = data[-58:]
    data += record * 20_000 + record[:offset] + value + record[offset + len(value) :]
    with pytest.raises(cramio.Error, match=f"record 20002.*: .*{message}"):
        read_lines(bgzf(data))


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
def test_a_cut_or_damaged_file_is_an_error_and_can_be_salvaged():
    data = bgzf(gzip.decompress(written(*[LINE] * 1000)), 5000)
    last = data.rindex(b"\x1f\x8b\x08\x04", 0, -28)
    for size in (last, last + 1, last + 17, len(data) - 29):
        with pytest.raises(cramio.TruncatedFileError):
            read_lines(data[:size])
        cramio.convert(io.BytesIO(data[:size]), out := io.BytesIO(), format="sam", salvage=True)
        assert out.getvalue().decode() == HEADER + f"{LINE}\n" * 947
    with pytest.raises(cramio.ChecksumError, match=f"BGZF block at byte {last}"):
        read_lines(data[:-36] + bytes(4) + data[-32:])


def test_a_missing_eof_marker_is_a_warning():
    with pytest.warns(cramio.FileWarning, match="EOF marker"):
        assert read_lines(written(LINE)[:-28]) == [LINE]


def test_contigs_come_from_the_binary_list_where_the_text_lacks_them():
    data = gzip.decompress(written(LINE))
    bare = data[:4] + bytes(4) + data[8 + len(HEADER) :]
    assert str(cramio.open(io.BytesIO(bgzf(bare))).header) == HEADER and read_lines(bgzf(bare)) == [LINE]
    with pytest.raises(cramio.Error, match="tab"):
        read_lines(bgzf(bare.replace(b"one", b"o\te")))


@pytest.mark.parametrize(
    ("old", "new", "field"), [("\t11\t", f"\t{2**31 + 1}\t", "POS"), ("0\tAC", f"{2**31}\tAC", "TLEN")]
)
def test_what_bam_cannot_hold_is_refused(old, new, field):
    with pytest.raises(cramio.UnrepresentableError, match=f"record 'r': {field}"):
        written(LINE.replace(old, new))


@pytest.mark.parametrize(
    ("text", "contig"),
    [(b"", b"a\tLN:1\n@CO"), (b"@HD\tVN:1.6\nr\t4\n", b"a")],
    ids=["a header line in a name", "a record in the text"],
)
def test_a_header_cannot_forge_a_line(text, contig):
    data = struct.pack(f"<4sI{len(text)}sII", b"BAM\1", len(text), text, 1, len(contig) + 1)
    with pytest.raises(cramio.Error, match=r"a line break|does not start with @"):
        cramio.open(io.BytesIO(data + contig + b"\0\5\0\0\0"))


def with_records_inside(copies):
    """A line whose last tag holds the bytes of well-formed records."""
    inner = gzip.decompress(written(LINE))[-58:] * copies
    return f"{LINE}\tXB:B:C,{','.join(map(str, inner))}"


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("copies", [50, 60_000], ids=["across two tasks", "across many"])
def test_what_looks_like_records_inside_a_record_is_not_taken_for_them(threads, copies):
    lines = [with_records_inside(copies), LINE] * (60_000 // copies)
    assert read_lines(written(*lines), threads=threads) == lines


def test_tasks_may_run_in_any_order_and_twice():
    reader = cramio.open(io.BytesIO(bgzf(gzip.decompress(written(*[LINE] * 80_000)))))
    tasks = list(reader._tasks(reader._selection))
    backwards = [len(task()) for task in reversed(tasks)]
    assert len(tasks) > 3 and sum(backwards) == 80_000
    assert [len(task()) for task in tasks] == backwards[::-1]


def test_blocks_are_the_same_where_libdeflate_cannot_be_called_directly(monkeypatch):
    data = gzip.decompress(SAMPLE.read_bytes())
    blocks = _bgzf.compress(data)
    if sys.platform == "linux":
        assert _bgzf.inflate_sound(blocks) == (data, len(blocks))
        assert _bgzf.deflate_all(data, 0xFF00, 6, blocks[:16]) == blocks
    monkeypatch.setattr(_bgzf, "inflate_sound", lambda *_: (b"", 0))
    monkeypatch.setattr(_bgzf, "deflate_all", lambda *_: None)
    assert _bgzf.compress(data) == blocks and _bgzf.inflate(blocks) == data


@functools.cache
def _uneven_bam():
    """Records that hardly compress, then some that shrink a hundredfold, and the first again."""
    chance = random.Random(1)
    noisy = [f"{LINE}{chance.randbytes(500).hex()}" for _ in range(600)]
    return written(*noisy, *[LINE + "x" * 5000] * 2000, *noisy)


def _outcome(data, *, in_bulk):
    found = []
    with warnings.catch_warnings(record=True) as caught, cramio.open(io.BytesIO(data), threads=3) as reader:
        warnings.simplefilter("always")
        if in_bulk:
            reader._read_in_bulk(12)
        sizes = [0]
        try:
            for batch in reader.batches():
                sizes.append(batch.nbytes)
                found += (read.to_string() for read in batch)
        except cramio.Error as error:
            found.append(str(error))
    return found, [str(warning.message) for warning in caught], max(sizes)


@pytest.mark.filterwarnings("ignore::cramio.FileWarning")
@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data[: -len(_bgzf.EOF_MARKER)],
        lambda data: data[: len(data) // 2],
        lambda data: data[:100_000] + bytes(70_000) + data[170_000:],
        lambda data: data + b"junk" * 100_000,
        lambda data: data + data,
        lambda data: (
            bgzf(gzip.decompress(data)[:400_000]) + gzip.compress(gzip.decompress(data)[400_000:], 1)
        ),
    ],
)
def test_reading_in_bulk_changes_only_the_size_of_batches(change, monkeypatch):
    monkeypatch.setattr("seqrecords._bam.reader._BULK_SIZE", 1 << 19)
    data = change(_uneven_bam())
    *found, largest = _outcome(data, in_bulk=True)
    assert found == [*_outcome(data, in_bulk=False)[:2]]
    assert 0 < largest < 3 << 20
