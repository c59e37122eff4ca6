"""Tiny files that claim a great deal, each read by a process with 4 GB of address space and 10 s of CPU time."""

import struct
import sys
import zlib
from functools import cache

import pytest
import zstandard
from isal import igzip

import cram_by_hand as by_hand
import cramio
from cram_by_hand import array_with_length, block, constant, container, cram, external, itf8, sized
from mpegg._extras.kernels import numbers
from mpegg_by_hand import DESCRIPTORS, P, Parameters, U, box, dataset_box, joined, mgg, raw_reference, u
from seqcodecs._base.size_limits import Limits
from seqcodecs._base.stream import uint7
from seqcodecs._cabac.parameters import BI, StreamParameters
from support import TESTDATA, run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")

LIMITS = Limits()
ZSTD = 2
GZIP, RANS4X8, RANSNX16, ARITH, FQZCOMP, TOK3 = 1, 4, 5, 6, 7, 8
CAPPED = """
import os, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[2]),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
warnings.simplefilter("ignore")
import cramio
try:
    if sys.argv[1].endswith(".crai"):
        cramio.open(sys.argv[3], index=sys.argv[1]).fetch("chr1")
    else:
        cramio.convert(sys.argv[1], os.devnull, format="sam", threads=int(os.environ.get("THREADS", 2)))
    print("read")
except cramio.Error as error:
    print(f"{type(error).__name__}: {error}")
"""


def outcome(folder, name, data, memory=4 << 30, **environment):
    """What the process said. Any other end, a signal or a bare MemoryError included, fails the test."""
    assert len(data) < 1 << 20
    (folder / name).write_bytes(data)
    return run_python(CAPPED, folder / name, memory, TESTDATA / "sample.cram", **environment).decode()


@cache
def _megabyte(unit, compress):
    return compress(unit * ((1 << 20) // len(unit)))


def repeated(head, unit, size, compress=zstandard.compress):
    """Compressed, `head` and then `unit` over and over: nearly `size` bytes of it."""
    return compress(head) + _megabyte(unit, compress) * (size >> 20)


def one_byte(size, value=0):
    """rANS Nx16 packs a single symbol into no bits."""
    return b"\xa0" + uint7(size) + bytes([1, value, 0])


def cram_with_block(method, data, size):
    return cram(1, {"TS": external(1)}, {1: data}, method=method, raw_size=size)


def cram_with_header(data, size, method=GZIP):
    return cram(0)[:26] + container([block(0, 0, data, method, size)], landmarks=[0]) + by_hand.EOF


def cram_with_header_text(unit, size):
    size = (size >> 20) * ((1 << 20) // len(unit) * len(unit))
    packed = repeated(struct.pack("<i", size), unit, size + (1 << 20) - 1, igzip.compress)
    return cram_with_header(packed, size + 4)


def cram_with_compression_header(text):
    start = cram_with_header(bytes(4), 4, method=0).removesuffix(by_hand.EOF)
    first = block(1, 0, igzip.compress(text), GZIP, len(text))
    slice_header = block(2, 0, itf8(-1, 0, 0, 0, 0, 0, 0, -1) + bytes(16))
    return start + container([first, slice_header], landmarks=[len(first)]) + by_hand.EOF


def long_huffman(size):
    code = itf8(3) + sized((itf8(size // 2) + bytes(size // 2)) * 2)
    return cram_with_compression_header(sized(b"\0") + sized(b"\1BF" + code) + sized(b"\0"))


def long_dictionary(size):
    return cram_with_compression_header(sized(b"\1TD" + sized(bytes(size))) + sized(b"\0") * 2)


def constant_cram(records, length, **options):
    series = {"RL": constant(length), "BA": constant(65), "RN": array_with_length(constant(1), constant(65))}
    return cram(records, {**series, **options.pop("series", {})}, **options)


def nested(depth):
    return array_with_length(constant(1), nested(depth - 1)) if depth else constant(65)


class Zstd(Parameters):
    """Genie's mode, in which a few bytes make a long subsequence. A block is its subsequences, compressed."""

    def _configuration(self, name, class_id):
        return u(8, 0, ZSTD, DESCRIPTORS[name] - 1) + u(6, *[8] * DESCRIPTORS[name])

    def _payload(self, name, symbols, class_id):
        *parts, last = [symbols, *[b""] * (DESCRIPTORS[name] - 1)]
        return b"".join(len(part).to_bytes(4) + part for part in parts) + last


def zeros(size):
    return repeated(bytes(size % (1 << 20)), b"\0", size)


def unaligned_mgb(reads, length):
    ps = Zstd(dataset_type=0, read_length=length, classes=(U,))
    return joined(ps, ps.unit(U, reads, ureads=zeros(reads * length)))


def aligned_mgb(reads, length):
    ps = Zstd(read_length=length)
    return joined(raw_reference(), ps, ps.unit(P, reads, pos=zeros(reads), rcomp=zeros(reads)))


def cabac_mgb(count, coder=None):
    class Claiming(Parameters):
        def _payload(self, *_):
            return count.to_bytes(4) + bytes(100)

    ps = Claiming(dataset_type=0, classes=(U,), coders={("rlen", 0): coder} if coder else {})
    return joined(ps, ps.unit(U, 1, rlen=[0]))


def mgg_with_extras(header, size):
    head = numbers(0, 0, 6) + b"header" + numbers(RANSNX16, size, len(header)) + header
    extras = struct.pack("<8sIII", b"cramioXT", 1, len(head), zlib.crc32(head)) + head
    return mgg(b"", dataset_box(Parameters())) + box(b"xtra", extras)


def bam(*numbers):
    return b"BAM\1" + struct.pack(f"<{len(numbers)}I", *numbers)


def mgrec(length):
    return bytes.fromhex("01 01 0000 06 00 01") + length.to_bytes(3) + bytes(20)


MB = 1 << 20
BLOCK, SLICE, RECORD, RECORDS = LIMITS.block, LIMITS.slice, LIMITS.record, LIMITS.records
HEADER, ENTRIES = LIMITS.header, LIMITS.entries
# The name of the case, which ends in the format; the limit that refuses it; and what makes the file.
PAST = [
    ("block.cram", "block", lambda: cram_with_block(RANSNX16, one_byte(BLOCK + 1), BLOCK + 1)),
    ("blocks.cram", "slice", lambda: cram(1, data=dict.fromkeys(range(3), b""), raw_size=BLOCK)),
    ("records.cram", "records", lambda: constant_cram(RECORDS + 1, 0)),
    ("read.cram", "record", lambda: constant_cram(1, RECORD + 1)),
    ("reads.cram", "slice", lambda: constant_cram(RECORDS, MB)),
    ("features.cram", "slice", lambda: cram(1, {"BF": constant(0), "FN": constant(SLICE)})),
    ("header.cram", "header", lambda: cram_with_header(one_byte(HEADER + 1), HEADER + 1, RANSNX16)),
    ("blank lines.cram", "entries", lambda: cram_with_header_text(b"\n", 2 * ENTRIES)),
    ("huffman.cram", "entries", lambda: long_huffman(ENTRIES)),
    ("nesting.cram", "nesting", lambda: cram(1, {"RN": nested(LIMITS.nesting + 1)})),
    (
        "contig name.cram",
        "slice",
        lambda: constant_cram(10_000, 0, place=(0, 0, 0), header=f"@SQ\tSN:{'c' * 500_000}\tLN:9\n"),
    ),
    ("lines.crai", "entries", lambda: repeated(b"", b"0\t0\t0\t0\t0\t0\n", 4 * ENTRIES, igzip.compress)),
    ("reads.mgb", "records", lambda: aligned_mgb(RECORDS + 1, 1)),
    ("bases.mgb", "slice", lambda: aligned_mgb(1000, 10 * MB)),
    ("zstd.mgb", "block", lambda: unaligned_mgb(65, 8 * MB)),
    ("cabac.mgb", "block", lambda: cabac_mgb(BLOCK + 1)),
    ("subsymbols.mgb", "block", lambda: cabac_mgb(BLOCK // 8, StreamParameters(BI, 63, 1, bypass=True))),
    ("contexts.mgb", "contexts", lambda: cabac_mgb(1, StreamParameters(BI, 32, 32, coding_order=2))),
    ("extras.mgg", "header", lambda: mgg_with_extras(one_byte(HEADER + 1), HEADER + 1)),
    ("blank lines.mgg", "entries", lambda: mgg_with_extras(one_byte(HEADER, 10), HEADER)),
    ("header.bam", "header", lambda: bam(HEADER + 1)),
    ("contigs.bam", "entries", lambda: bam(0, ENTRIES)),
    ("record.bam", "record", lambda: bam(0, 0, RECORD + 1) + bytes(50)),
    ("header.sam", "header", lambda: repeated(b"", b"@CO\t" + b"x" * 1019 + b"\n", HEADER + MB)),
    ("fields.sam", "entries", lambda: repeated(b"@HD\tVN:1.6\n@RG\tID:a", b"\t", 2 * ENTRIES)),
    ("line.sam", "record", lambda: repeated(b"@HD\tVN:1.6\n", b"r", 2 * RECORD)),
    ("line.fastq", "record", lambda: repeated(b"@read\n", b"A", 2 * RECORD)),
]
WITHIN = [
    ("ransNx16.cram", "read", lambda: cram_with_block(RANSNX16, one_byte(BLOCK), BLOCK)),
    *(
        (
            f"{name}.cram",
            "CorruptFileError",
            lambda m=method, h=head: cram_with_block(m, h + bytes(99), BLOCK),
        )
        for name, method, head in (
            ("gzip", GZIP, b"\x1f\x8b\x08"),
            ("rans4x8", RANS4X8, struct.pack("<BII", 0, 99, BLOCK)),
            ("arith", ARITH, b"\0" + uint7(BLOCK)),
            ("fqzcomp", FQZCOMP, uint7(BLOCK) + b"\5"),
            ("tok3", TOK3, struct.pack("<IIB", BLOCK, BLOCK, 0)),
        )
    ),
    ("records.cram", "read", lambda: constant_cram(RECORDS, 100)),
    ("read.cram", "read", lambda: constant_cram(1, RECORD)),
    ("header.cram", "read", lambda: cram_with_header(one_byte(HEADER), HEADER, RANSNX16)),
    ("blank lines.cram", "read", lambda: cram_with_header_text(b"\n", ENTRIES)),
    ("read groups.cram", "read", lambda: cram_with_header_text(b"@RG\tID:\n", 4 * ENTRIES)),
    ("huffman.cram", "CorruptFileError", lambda: long_huffman(ENTRIES - 99)),
    ("dictionary.cram", "read", lambda: long_dictionary(ENTRIES - 99)),
    (
        "lines.crai",
        "IndexMismatchError",
        lambda: repeated(b"", b"0\t0\t0\t0\t0\t0\n", 2 * ENTRIES - MB, igzip.compress),
    ),
    ("reads.mgb", "read", lambda: aligned_mgb(RECORDS, 50)),
    ("zstd.mgb", "read", lambda: unaligned_mgb(60, 8 * MB)),
    ("cabac.mgb", "CorruptFileError", lambda: cabac_mgb(BLOCK // 8)),
    ("contexts.mgb", "CorruptFileError", lambda: cabac_mgb(1, StreamParameters(BI, 11, 11, coding_order=2))),
    ("extras.mgg", "CorruptFileError", lambda: mgg_with_extras(one_byte(HEADER, 65), HEADER)),
    ("read.mgrec", "TruncatedFileError", lambda: mgrec((1 << 24) - 1)),
    ("header.bam", "TruncatedFileError", lambda: bam(HEADER)),
    (
        "contigs.bam",
        "CorruptFileError",
        lambda: repeated(bam(0, ENTRIES // 3), b"\4\0\0\0abc\0\1\0\0\0", 40 * MB),
    ),
    ("record.bam", "TruncatedFileError", lambda: bam(0, 0, RECORD) + bytes(50)),
    ("fields.sam", "read", lambda: repeated(b"@HD\tVN:1.6\n@RG\tID:a", b"\t", ENTRIES - MB)),
    ("line.sam", "CorruptFileError", lambda: repeated(b"@HD\tVN:1.6\n", b"r", RECORD - MB)),
    ("line.fastq", "TruncatedFileError", lambda: repeated(b"@read\n", b"A", RECORD - MB)),
]


@pytest.mark.parametrize(("name", "limit", "make"), PAST, ids=[case[0] for case in PAST])
def test_past_a_limit_the_refusal_names_it(name, limit, make, tmp_path):
    said = outcome(tmp_path, name, make())
    assert said.startswith(f"LimitError: {tmp_path / name}")
    assert f"above the '{limit}' limit" in said


@pytest.mark.parametrize(("name", "expected", "make"), WITHIN, ids=[case[0] for case in WITHIN])
def test_just_within_the_limits(name, expected, make, tmp_path):
    assert outcome(tmp_path, name, make()).startswith(expected)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("read.cram", lambda: constant_cram(1, RECORD)),
        ("header.cram", lambda: cram_with_header_text(b"@CO\t" + b"x" * 1019 + b"\n", HEADER // 2)),
        ("unit.mgb", lambda: unaligned_mgb(60, 8 * MB)),
    ],
    ids=["record", "header", "access unit"],
)
def test_running_out_of_memory_is_an_error_about_the_file(name, make, tmp_path):
    said = outcome(tmp_path, name, make(), memory=300 * MB, THREADS="1")
    assert said.startswith(f"LimitError: {tmp_path / name}: the data needs more memory")


def test_a_limit_can_be_raised(tmp_path):
    data = cram(1, {"RN": array_with_length(constant(1), constant(65)), "XX": nested(LIMITS.nesting + 1)})
    assert "'nesting' limit" in outcome(tmp_path, "deep.cram", data)
    assert outcome(tmp_path, "deep.cram", data, CRAMIO_LIMITS="nesting=5") == "read\n"


def test_a_long_record_of_an_mgrec(tmp_path):
    """No single length in the format reaches the default."""
    data = mgrec((1 << 24) - 1).ljust(3 * MB, b"A")
    (tmp_path / "long.mgrec").write_bytes(data)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(cramio.LimitError, match="'record' limit"):
        patch.setattr(cramio.limits, "record", MB)
        cramio.open(tmp_path / "long.mgrec")


def test_a_long_title_of_a_fasta(tmp_path, monkeypatch):
    (tmp_path / "long.fa").write_bytes(b">" + b"a" * 3 * MB)
    monkeypatch.setattr(cramio.limits, "record", MB)
    with pytest.raises(cramio.LimitError, match="'record' limit"):
        list(cramio.open(TESTDATA / "sample.cram", reference=tmp_path / "long.fa"))
