"""The smallest case of each fault that fuzzing found. scripts/sanitize.sh runs these under the sanitizers too."""

import gc
import io
import struct

import pytest

import cramio
from cramio.cram._format.kernels import CramCursor
from mpegg._extras import table
from mpegg._extras.kernels import numbers
from seqcodecs._base.kernels import BitReader
from seqcodecs._cabac.kernels import BlockDecoder


def bam(name=b"r", flag=4, cigar=(), tags=b"", position=-1):
    """One record with no bases, and nothing checked."""
    contig = -1 if position < 0 else 0
    fixed = struct.pack("<iiBBHHHiiii", contig, position, len(name) + 1, 0, 0, len(cigar), flag, 0, -1, -1, 0)
    record = fixed + name + b"\0" + struct.pack(f"<{len(cigar)}I", *cigar) + tags
    return b"BAM\1" + struct.pack("<iii2sii", 0, 1, 2, b"c", 9, len(record)) + record


def converted(data, format, **options):
    cramio.convert(io.BytesIO(data), written := io.BytesIO(), format=format, **options)
    return written.getvalue()


def only_record(data):
    with cramio.open(io.BytesIO(data)) as reads:
        (record,) = reads
    return record


@pytest.mark.parametrize("name", [b"\0X", b"X\0", b"\0\0"])
def test_a_nul_in_the_name_of_a_tag_never_makes_a_broken_cram(name):
    data = bam(tags=name + b"C\1")
    with pytest.raises(cramio.UnrepresentableError, match="holds a NUL"):
        converted(data, "cram")
    assert only_record(converted(data, "mgg")).get_tags() == only_record(data).get_tags()


@pytest.mark.parametrize(("tags", "edits"), [(b"NMZa\0", 0), (b"NMf\0\0\0\0", 0), (b"NMc\xff", -1)])
def test_cigar_stats_of_any_nm_and_of_more_than_32_bits(tags, edits):
    longest = (1 << 28) - 1
    record = only_record(bam(flag=0, position=1, cigar=[longest << 4] * 17, tags=tags))
    assert record.get_cigar_stats()[0].tolist() == [17 * longest, *[0] * 9, edits]


@pytest.mark.parametrize(
    ("forged", "words"),
    [
        ({b"cigar": numbers(2), b"operations": numbers(1, 3 << 4)}, "CIGAR and SEQ differ in length"),
        *(({name: numbers(step)}, "cannot hold") for name in (b"pos", b"pnext") for step in (9, 2**63)),
    ],
)
def test_forged_extras_give_no_record_that_other_formats_refuse(forged, words, monkeypatch):
    write_columns = table.write_columns
    monkeypatch.setattr(table, "write_columns", lambda columns: write_columns(columns | forged))
    monkeypatch.setattr(table.GroupTable, "_verify", lambda *_: None)  # A forger can work out the CRCs.
    data = converted(b"@SQ\tSN:c\tLN:9\nr\t0\tc\t1\t0\t2M\t*\t0\t0\tAC\tII\n", "mgg")
    with pytest.raises(cramio.CorruptFileError, match=words):
        only_record(data)


@pytest.mark.parametrize("reader", [BitReader, CramCursor, BlockDecoder([bytes], 4, 0).decode])
def test_a_reader_in_a_cycle_of_references_gives_its_bytes_back(reader):
    """The traceback of an error makes such a cycle."""
    data = bytearray(9)
    cycle = [reader(data)]
    cycle.append(cycle)
    del cycle
    gc.collect()
    data.clear()  # A BufferError, if they are still borrowed.
    assert not data


def test_a_class_name_and_a_second_bracket_in_a_pattern():
    with cramio.open(io.BytesIO(bam()), filter='qname =~ "[[:alpha:]*[X]"') as reads:
        assert [read.query_name for read in reads] == ["r"]
