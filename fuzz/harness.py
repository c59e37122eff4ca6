"""What the targets share: files in memory, small limits, and everything that a user may do with records."""

import io
import os
import random
import sys
import tempfile
import warnings
import zlib
from contextlib import suppress
from functools import cache
from types import GetSetDescriptorType

import cramio
import seqcodecs
from cramio.cram._read import skimming as _skimming
from seqcodecs._general import Raw
from seqrecords._columns.selection import FIELDS
from seqrecords._io.source import Source
from seqrecords._reference.fasta import Fasta
from seqrecords._text.format_lines import format_batch

BESIDE = b"\n~beside~\n"  # In a case, this parts a file from its index, sidecar or mate.
RAW_MODE = 4  # MPEG-G has no mode without compression, so the seeds use one of their own.
# With small limits a case is quick, and an allocation of 256 MB is one that no limit governs.
LIMITS = {"block": 1 << 18, "slice": 1 << 20, "records": 1 << 12, "record": 1 << 16}
LIMITS |= {"header": 1 << 18, "contexts": 1 << 18}

_PROPERTIES = [
    name
    for name in dir(cramio.Record)
    if isinstance(getattr(cramio.Record, name), GetSetDescriptorType | property) and name[0] != "_"
]
_METHODS = (
    *("to_string", "to_dict", "get_tags", "get_blocks", "get_cigar_stats", "get_forward_sequence"),
    *("get_forward_qualities", "infer_query_length", "infer_read_length", "__repr__", "__copy__"),
)
_EXACT_WRITERS = {"format": "bam"}, {"format": "mgg"}, {"format": "cram", "exact": True, "profile": "small"}
_WRITERS = (
    *_EXACT_WRITERS,
    *({"format": name} for name in ("sam", "fastq", "cram", "mgrec")),
    {"format": "cram", "version": "3.0", "embed_reference": True},
    {"format": "mgg", "extras": False, "entropy": "zstd"},
    {"format": "mgg", "reorder": True, "entropy": "zstd"},
)


class Memory(Source):
    """A file, and whatever is looked for beside it under one of `suffixes`."""

    name = "case"

    def __init__(self, case: bytes, *suffixes: str) -> None:
        self._data, _, self._other = case.partition(BESIDE) if suffixes else (case, b"", b"")
        self._suffixes = suffixes
        self.size = len(self._data)

    def read_at(self, offset: int, size: int) -> bytes:
        assert offset >= 0, "a real file would raise OSError"
        return self._data[offset : offset + max(size, 0)]

    def beside(self, suffix: str, *, replace: bool = False) -> Source | None:
        return Memory(self._other) if self._other and suffix in self._suffixes else None


class OnDisk(Memory):
    """Also for the kernels that read a file themselves."""

    def __init__(self, case: bytes, *suffixes: str) -> None:
        super().__init__(case, *suffixes)
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._file.write(self._data)

    def descriptor(self) -> int | None:
        return self._file.fileno()

    def close(self) -> None:
        self._file.close()


class Stored(Raw):
    """Stands in for a codec that compresses, and so takes its options."""

    def encode(self, data: bytes, **_: object) -> bytes:
        return super().encode(data)


def prepare() -> None:
    """Set this process up to run cases."""

    def refuse_network(event: str, _: object) -> None:
        assert not event.startswith("socket."), "a file caused a network request"

    def abort(unraisable: object) -> None:
        """A fault in a destructor, or in a kernel that cannot raise, is a finding too."""
        sys.__unraisablehook__(unraisable)
        os.abort()

    sys.addaudithook(refuse_network)
    sys.unraisablehook = abort
    warnings.simplefilter("ignore", cramio.FileWarning)
    seqcodecs.register(f"mpegg-{RAW_MODE}", Stored())
    _skimming._READ_AHEAD = 16  # so that containers as small as a case are skimmed too
    for name, value in LIMITS.items():
        setattr(cramio.limits, name, value)


@cache
def contigs() -> dict[str, str]:
    chance = random.Random(0)
    sizes = {"one": 900, "two": 400, "three:1-5": 60, "c": 20}
    weights = 24, 24, 24, 24, 1, 1
    odd = {name: "".join(chance.choices("ACGTNR", weights, k=size)) for name, size in sizes.items()}
    return {**odd, "plain": "".join(chance.choices("ACGT", k=4000))}


@cache
def reference() -> Fasta:
    return Fasta(Memory("".join(f">{name}\n{bases}\n" for name, bases in contigs().items()).encode()))


def chance_of(case: bytes) -> random.Random:
    """The choices for a case depend on its bytes alone, so that a finding can be repeated."""
    return random.Random(zlib.crc32(case))


def open_case(source: object, **options: object) -> cramio.Reader:
    return cramio.open(source, **{"reference": reference(), "threads": 1, **options})


def read_every_way(source: Memory, chance: random.Random, **options: object) -> None:
    """Read the whole file, and now and then use it in one other way. Each may be refused by itself."""
    with suppress(cramio.Error), open_case(source, **options) as reader:
        with suppress(cramio.Error):
            batches = list(reader.batches())
            for batch in batches:
                _use(batch, chance)
            if chance.random() < 0.1:
                _write(reader.header, batches, chance.choice(_WRITERS))
        if chance.random() < 0.1:
            _query(reader, chance)
    roll = chance.random()
    with suppress(cramio.Error):
        if roll < 0.1:
            _read_part(source, chance, options)
        elif roll < 0.12:
            cramio.inspect(source)
        elif roll < 0.14:
            str(cramio.validate(source, reference=reference(), threads=1))


def _use(batch: cramio.RecordBatch, chance: random.Random) -> None:
    with suppress(cramio.Error):
        lines = bytes(format_batch(batch)).split(b"\n")
        assert len(lines) == len(batch) + 1, "a record forged a line of SAM"
        assert min(line.count(b"\t") for line in lines[:-1]) >= 10, "a line of SAM lacks a field"
    record = batch[chance.randrange(len(batch))]
    for name in _PROPERTIES:
        with suppress(cramio.Error):
            getattr(record, name)
    for name in _METHODS:
        with suppress(cramio.Error):
            getattr(record, name)()
    # These give an item for each position, however many the CIGAR claims.
    if sum(length for _, length in record.cigartuples or ()) < 1000:
        record.get_reference_positions(full_length=True)
        record.get_aligned_pairs(with_cigar=True)
        with suppress(ValueError):  # as in pysam, where MD is absent or does not fit
            record.get_aligned_pairs(with_seq=True)


def _write(header: cramio.Header, batches: list[cramio.RecordBatch], options: dict[str, object]) -> None:
    written = io.BytesIO()
    with cramio.open(written, "w", header=header, reference=reference(), threads=1, **options) as writer:
        for batch in batches:
            writer.write_batch(batch)
    if options["format"] in ("bam", "cram", "mgg"):
        try:
            with open_case(Memory(written.getvalue())) as again:
                found = list(again.batches())
        except cramio.CorruptFileError as error:
            raise AssertionError(f"what was written with {options} cannot be read") from error
        if options in _EXACT_WRITERS:
            assert _text(found) == _text(batches), f"writing with {options} changed the records"


def _text(batches: list[cramio.RecordBatch]) -> bytes:
    return b"".join(map(format_batch, batches))


def _query(reader: cramio.Reader, chance: random.Random) -> None:
    contig, start = chance.choice([*reader.references[:3], "*"]), chance.randrange(500)
    list(reader.fetch(contig, *(() if contig == "*" else (start, start + 100))).batches())
    if contig != "*":
        options = {"ignore_overlaps": True, "min_base_quality": chance.choice((0, 13)), "flag_filter": 0}
        reader.depth(contig, start, start + 100, deletions=True, **options)
        reader.base_counts(contig, start, start + 100, **options)
        for column in reader.pileup(contig, start, start + 20, truncate=True, **options):
            column.get_query_sequences(mark_ends=True)
    for part in reader._split(3):
        for task in reader._part_tasks(part, reader._selection):
            task()


def _read_part(source: Memory, chance: random.Random, options: dict[str, object]) -> None:
    fields = chance.sample(FIELDS, chance.randint(1, 4))
    tags = chance.sample(["NM", "MD", "RG", "XA", "XB", "XF", "XI", "XZ"], chance.randint(0, 3))
    with open_case(source, fields=fields, tags=tags, **options) as reader:
        for batch in reader.batches():
            batch.__arrow_c_array__()
            for field in fields:
                batch[field]
