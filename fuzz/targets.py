"""The parsers to fuzz. Each takes the bytes of a case, and raises only if it has found a fault."""

import gzip
import hashlib
import importlib.util
import io
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from unittest import mock

import cramio
import mpegg
import seqcodecs
from cramio.cram._format.kernels import restore, set_aside
from cramio.pysam._fastx import entries_of
from harness import BESIDE, Memory, OnDisk, chance_of, open_case, read_every_way
from mpegg._encode.payloads import block_encoder
from mpegg._entropy.configuration import DescriptorConfiguration
from mpegg._entropy.descriptors import Descriptor
from mpegg._extras import groups, head, placing, table
from mpegg._tokens.payload import strings_decoder
from seqcodecs._base.kernels import BitReader
from seqcodecs._cabac.kernels import BlockDecoder, SubsequenceDecoder
from seqcodecs._cabac.parameters import BI, EG, StreamParameters, SubsequenceParameters
from seqcodecs._fqzcomp import codec as _fqzcomp
from seqcodecs._fqzcomp import fit as _fit
from seqrecords._io import Source, open_source
from seqrecords._io.bgzf import EOF_MARKER, compress
from seqrecords._io.decompress import decompressed
from seqrecords._model.modifications import calls_of_batch
from seqrecords._query.filters import ExpressionFilter
from seqrecords._reference.fasta import Fasta, hash_spans
from seqrecords._reference.fasta_index import index_in_memory, scan
from seqrecords._text import format_batch

GENERAL = ("gzip", "bzip2", "xz", "zstd")
TOKENS = DescriptorConfiguration(
    Descriptor.RNAME,
    subsequences=tuple(enumerate(SubsequenceParameters((StreamParameters(b, 8, 8),)) for b in (BI, EG))),
    rle_guard_tokentype=0xEE,
)
INDEXED = Path(__file__).resolve().parent.parent / "testdata" / "sample.cram"
_REGIONS = "chr1:5000-5100", "chr2:1-300", "*"
WITH_ORIGINALS = INDEXED.with_name("originals.sam")


@cache
def _on_path(name: str, level: str) -> ModuleType:
    """A kernel chooses its CPU path as it loads, so each path needs a copy of the library."""
    copy = shutil.copy(importlib.import_module(name).__file__, tempfile.mkdtemp())
    with mock.patch.dict(os.environ, CRAMIO_SIMD=level):
        spec = importlib.util.spec_from_file_location(name, copy)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    return module


def _decode(codec: seqcodecs.Codec, case: bytes) -> bytes | None:
    try:
        decoded = codec.decode(case)
    except cramio.Error:
        return None
    chance = chance_of(case)
    if len(decoded) < 20_000 and chance.random() < 0.05:
        with suppress(cramio.UnrepresentableError, cramio.LimitError):
            assert codec.decode(codec.encode(decoded), len(decoded)) == decoded, "a round trip differs"
    return decoded


def _on_each_path(module: str, codec: str, levels: tuple[str, ...], case: bytes) -> None:
    results = {_decode(getattr(_on_path(module, level), codec)(), case) for level in levels}
    assert len(results) == 1, "the CPU paths disagree"


def fqzcomp(case: bytes) -> None:
    results = set()
    for level in ("portable", "avx2"):
        kernels = _on_path("seqcodecs._fqzcomp.kernels", level)
        # A copy takes only its own types, so all that uses the kernels must use the same one.
        _fqzcomp.Coder = kernels.Coder
        _fqzcomp.QualityRecords = _fit.QualityRecords = kernels.QualityRecords
        _fit.QualitySample, _fit.count = kernels.QualitySample, kernels.count_levels
        results.add(_decode(seqcodecs.get("fqzcomp"), case))
    assert len(results) == 1, "the CPU paths disagree"


def tok3(case: bytes) -> None:
    _decode(seqcodecs.get("tok3"), case)


def cabac(case: bytes) -> None:
    """As the codec's own stream, after a byte that gives the width of the symbols and their alphabet."""
    if case[:1] == b"\0":
        _decode(seqcodecs.get("cabac"), case[1:])
        return
    with suppress(cramio.Error):
        bits = BitReader(case)
        width, alphabet = (1, 8)[bits.u(1)], (0, 3, 5, 6, 9, 16, 17, 0)[bits.u(7) % 8]
        parameters = SubsequenceParameters.read(bits)
        bits.align()
        [symbols] = BlockDecoder([SubsequenceDecoder(parameters, width, alphabet)]).decode(bits.peek())
        assert len(symbols) == bits.u(32) * width


def tokens(case: bytes) -> None:
    """MPEG-G's read names."""
    decode = strings_decoder(TOKENS).decode
    try:
        [names] = decode(case)
    except cramio.Error:
        return
    if chance_of(case).random() < 0.05:
        with suppress(cramio.UnrepresentableError, cramio.LimitError):
            assert decode(block_encoder(TOKENS).encode_strings(names)) == [names], "a round trip differs"


def general(case: bytes) -> None:
    """The wrappers of the libraries, for blocks and for whole files."""
    for name in GENERAL:
        for size in (None, int.from_bytes(case[-4:], "little")):
            with suppress(cramio.Error):
                assert size in (None, len(seqcodecs.get(name).decode(case, size)))
    with suppress(cramio.Error):
        for _ in zip(decompressed(Memory(case)), range(4), strict=False):
            pass


def _file(format: str, case: bytes, *beside: str) -> None:
    chance = chance_of(case)
    read_every_way(Memory(case, *beside), chance, format=format if chance.random() < 0.8 else None)


def cram(case: bytes) -> None:
    _file("cram", case)
    if chance_of(case[1:]).random() < 0.05:
        with suppress(cramio.Error):
            cramio.index(Memory(case), io.BytesIO(), threads=1)


def originals(case: bytes) -> None:
    """The block that restores what CRAM normalises, for the records of a fixed slice."""
    batch = _normalised()._copy()
    with suppress(cramio.Error):
        restore(batch, case)
        for found, held in zip(batch, _normalised(), strict=True):
            assert found.reference_end == held.reference_end, "a read covers other bases than it did"
            assert held.is_unmapped or found.infer_query_length() == held.query_length, "CIGAR and SEQ differ"
        format_batch(batch)


@cache
def _normalised() -> cramio.RecordBatch:
    with cramio.open(WITH_ORIGINALS) as reader:
        return set_aside(next(reader.batches()))[0]


def _names_in_regions(index: bytes) -> set[str]:
    with open_case(INDEXED, index=Memory(index), fields=["qname"]) as reader:
        return {name for region in _REGIONS for name in _names(reader, region)}


def _names(reader: cramio.Reader, region: str) -> list[str]:
    return [read.query_name for read in reader.fetch(region=region)]


@cache
def _true_names() -> set[str]:
    return _names_in_regions(INDEXED.with_suffix(".cram.crai").read_bytes())


def crai(case: bytes) -> None:
    with suppress(cramio.Error):
        assert _names_in_regions(case) <= _true_names(), "an index gave reads from elsewhere"


@cache
def binned_files() -> tuple[bytes, bytes]:
    """A BAM and a bgzip SAM, in small blocks."""
    texts = (
        gzip.decompress(INDEXED.with_suffix(".bam").read_bytes()),
        INDEXED.with_suffix(".sam").read_bytes(),
    )
    bam, sam = (
        b"".join(compress(text[at : at + 5000]) for at in range(0, len(text), 5000)) for text in texts
    )
    return bam + EOF_MARKER, sam + EOF_MARKER


def bai(case: bytes) -> None:
    """BAI or CSI, after a byte that says of which file."""
    if case:
        file = Memory(binned_files()[case[0] % 2])
        with suppress(cramio.Error), open_case(file, index=Memory(case[1:]), fields=["qname"]) as reader:
            reader._index_counts()
            found = {name for region in _REGIONS for name in _names(reader, region)}
            assert found <= _true_names() or case[0] % 2, (
                "an index gave reads from elsewhere"
            )  # Half a line parses.


def _binned(format: str, case: bytes) -> None:
    _file(format, case)
    chance = chance_of(case[1:])
    if chance.random() < 0.1:
        file, index = case if case.startswith(b"\x1f") else compress(case, 0) + EOF_MARKER, io.BytesIO()
        try:
            cramio.index(Memory(file), index, csi=chance.choice((True, None)), threads=1)
        except cramio.Error:
            return
        with open_case(Memory(file), index=Memory(index.getvalue())) as reader:
            counted = sum(reader.count(tid=ref_id) for ref_id in range(-1, min(reader.nreferences, 20)))
            assert counted <= reader.count(until_eof=True), "an index gave a read twice"


def mgg(case: bytes) -> None:
    _file("mgg", case)
    if chance_of(case[1:]).random() < 0.1:
        with suppress(cramio.Error), open_case(Memory(case)) as reader:
            for _, length, fetch in reader._sequences() if reader.format in ("mgg", "mgb") else ():
                fetch(0, min(length, 1000))
    if chance_of(case[2:]).random() < 0.1:
        try:
            cramio.index(Memory(case), indexed := io.BytesIO(), threads=1)
            before = _blocks(case)
        except cramio.Error:
            return
        assert _blocks(indexed.getvalue()) == before, "indexing changed an access unit"


def _blocks(mgg: bytes) -> list[tuple[int, bytes]]:
    units = (unit for unit in mpegg.data_units(Memory(mgg)) if isinstance(unit, mpegg.AccessUnit))
    return [(block.descriptor, bytes(block.payload)) for unit in units for block in unit.blocks]


class _AnyChecksum(int):
    __hash__ = int.__hash__

    def __eq__(self, other: object) -> bool:
        return True

    def __ne__(self, other: object) -> bool:
        return False


def extras(case: bytes) -> None:
    """The CRCs cover restored rows too, which no repair can know. So here every comparison of them passes."""

    def passes(*_: object) -> _AnyChecksum:
        return _AnyChecksum()

    kept = head.check_crc, placing.crc32, table.GroupTable._verify
    head.check_crc = groups.check_crc = placing.crc32 = table.GroupTable._verify = passes
    try:
        _file("mgg", case)
    finally:
        head.check_crc, placing.crc32, table.GroupTable._verify = kept
        groups.check_crc = head.check_crc


def fastq(case: bytes) -> None:
    first, _, second = case.partition(BESIDE)
    mate = {"mate_in": Memory(second)} if second else {}
    read_every_way(Memory(first), chance_of(case), format="fastq", **mate)


_SEED_CONTIGS = cramio.Header.from_references("ab", (212, 4))


def fastx(case: bytes) -> None:
    with suppress(cramio.Error, ValueError):
        for entry in entries_of(open_source(io.BytesIO(case))):
            assert entry.quality is None or len(entry.quality) == len(entry.sequence), "qualities do not fit"


def fasta(case: bytes) -> None:
    chance = chance_of(case)
    with suppress(cramio.Error), Fasta(OnDisk(case, ".fai", ".gzi")) as file:
        md5s = bytearray(32)
        in_bulk = file.short_contigs(_SEED_CONTIGS, [0, 1])
        in_bulk.held(bytes(md5s), bytes(2))
        in_bulk.store_md5s(md5s)
        for contig in filter(None, [file.get("a"), *file.values()[:3]]):
            start = chance.randrange(contig.length + 1)
            part, whole = contig.fetch(start, start + 70), contig.fetch(0, contig.length)
            assert len(whole) == contig.length, "a contig is not as long as it says"
            assert part == whole[start : start + 70], "a span differs from the whole"
            contig.fetch(0, start, upper=False)
            [(digest, _)] = hash_spans([(contig, start, contig.length + 1)], 1000)
            assert digest == hashlib.md5(whole[start:]).digest(), "the bases that are hashed are others"
    with suppress(cramio.Error):
        _index_agrees_with_scan(open_source(io.BytesIO(case)))


def _index_agrees_with_scan(text: Source) -> None:
    if index := index_in_memory(text):
        scanned = dict(reversed(scan(text)))
        assert set(index) == set(scanned), "indexing and scanning find different contigs"
        for name, layout in scanned.items():
            span = text, 0, layout.length, False
            assert index[name].length == layout.length, "indexing and scanning find different lengths"
            assert not layout.length or index[name].read(*span) == layout.read(*span), "or different bases"


@cache
def _some_records() -> cramio.RecordBatch:
    with cramio.open(INDEXED.with_suffix(".bam")) as reads:
        return next(reads.batches())[::100]


def expression(case: bytes) -> None:
    text, batch = case.decode(errors="surrogateescape"), _some_records()
    try:
        mask = ExpressionFilter(text).mask(batch)
        opposite = ExpressionFilter(f"!({text} || 0)").mask(batch)
    except ValueError as error:
        assert "<HERE>" in str(error), "a fault has no place"
    else:
        assert all(map(int.__xor__, mask, opposite)), (
            "a row passes both an expression and its opposite, or neither"
        )


def modified_bases(case: bytes) -> None:
    """FLAG, CIGAR, SEQ and tags, as in a SAM line."""
    flag, cigar, bases, tags = [*case.split(b"\t", 3), b"", b"", b""][:4]
    line = b"\t".join((b"r", flag, b"a\t3\t0", cigar, b"*\t0\t0", bases, b"*", tags))
    with suppress(cramio.Error), open_case(Memory(b"@SQ\tSN:a\tLN:212\n" + line + b"\n")) as reader:
        for batch in reader.batches():
            listed = [call for read in batch for calls in read.modified_bases.values() for call in calls]
            assert len(calls_of_batch(batch, -1, 1 << 62, False)) == len(listed), "a table has other calls"
            assert len(calls_of_batch(batch, -1, 1 << 62, True)) >= len(listed), "implicit calls hide others"


def table_rows(case: bytes) -> None:
    """A row of an Arrow table: the columns of text, with "|" between them."""
    import pyarrow

    names = "qname", "rname", "cigar", "rnext", "seq", "qual", "other_tags", "tag_types", "XZ", "Xz_1"
    columns = {name: [0] for name in ("flag", "pos", "mapq", "pnext", "tlen")}
    columns |= {"XI": [len(case) ** 3 - 99], "XF": [len(case) / 2], "XB": [[*case[:3]]]}
    columns |= {name: [value] for name, value in zip(names, case.split(b"|"), strict=False)}
    options = {"format": "bam", "header": _SEED_CONTIGS, "level": 0, "threads": 1}
    try:
        with cramio.open(written := io.BytesIO(), "w", **options) as writer:
            writer.write_table(pyarrow.table(columns))
    except cramio.Error:
        return
    with open_case(Memory(written.getvalue())) as reader:
        assert [len(read.get_tags()) >= 3 for read in reader] == [True], "a row has lost tags"


TARGETS: dict[str, Callable[[bytes], None]] = {
    "cram": cram,
    "mgb": lambda case: _file("mgb", case, ".json"),
    "extras": extras,
    "ransNx16": partial(_on_each_path, "seqcodecs._rans.codecs", "RansNx16", ("portable", "avx2", "avx512")),
    "cabac": cabac,
    "fqzcomp": fqzcomp,
    "tok3": tok3,
    "arith": partial(_on_each_path, "seqcodecs._arith.codec", "Arith", ("portable", "avx2")),
    "rans4x8": partial(_on_each_path, "seqcodecs._rans.codecs", "Rans4x8", ("portable", "avx2")),
    "tokens": tokens,
    "bam": partial(_binned, "bam"),
    "sam": partial(_binned, "sam"),
    "mgrec": partial(_file, "mgrec"),
    "mgg": mgg,
    "fastq": fastq,
    "fasta": fasta,
    "fastx": fastx,
    "crai": crai,
    "bai": bai,
    "expression": expression,
    "originals": originals,
    "general": general,
    "modified_bases": modified_bases,
    "table_rows": table_rows,
    "parquet": partial(_file, "parquet"),
}
