"""Writes .mgg, .mgb and .mgrec files."""

from __future__ import annotations

from functools import partial
from itertools import filterfalse

from mpegg._encode import EncodedGroup, GroupEncoder, Grouper, contigs_named, steps_back
from mpegg._extras import FEW_GROUPS, SUFFIX, groups_at_once
from mpegg._write.containers import MgbContainer, MggContainer, MpeggContainer
from mpegg._write.losses import refuse_beyond_genie, report
from mpegg._write.sequences import MOST_SEQUENCES, SequenceTable
from seqcodecs._base import MissingReferenceError, UnrepresentableError
from seqrecords._io import names_gzip
from seqrecords._model import RecordBatch
from seqrecords._reference import WORTH_PACKING, References, as_reference
from seqrecords._stream import RowParts, Writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterable, Iterator, Mapping
    from typing import Any

    from mpegg._encode import PlainReads
    from mpegg._format import ReferenceBox
    from seqcodecs._base import Bytes

# The most bases and rows in a group. With `reorder`, those that are dealt into groups by their overlaps.
GROUP_LIMITS = {False: (10_000_000, 1 << 16), True: (48_000_000, 550_000)}
_ROW_COST = 48  # The columns and links of a row take as much memory as so many bases.
ASSEMBLED_BYTES = 10 << 20  # of rows in each of those groups. A file of up to three times that stays whole.
REFERENCE_UNIT = 1 << 20  # bases
_MOST_PLAIN_CONTIGS = (1 << 20) - 1  # that can be read in order of position, as without extras
_MANY_STEPS_BACK = 4000  # in a group, after which its contigs are held in memory
_FORMATS = ("mgg", "mgb", "mgrec")
_MOST_GROUPS, _LONGEST_GROUP = 255, 64  # rgroup_ID


class MpeggWriter(Writer):
    """Writes an .mgg, or the "mgb" or "mgrec" that the suffix or `format` asks for.

    `mpegg.open` and `cramio.open` make one. Beside `header`, `threads` and `format`, it takes:

    - `reference`: the FASTA to code aligned reads against. Without one, they are coded by local assembly.
    - `embed_reference`: True stores the contigs that have reads inside the file.
    - `entropy`: "cabac" (the standard's, and the default), or Genie's "zstd" or "lzma".
    - `compat`: "genie" writes only what Genie decodes.
    - `reorder`: True codes unaligned reads by global assembly, which gives up their order.
    - `extras`: False keeps to Part 2 alone, and so loses the header, the tags and the order of the records.
    - `write_index`: True gives an .mgg a master index table, which Genie cannot read.
    """

    format = "mgg"
    _gathers = True
    _reading_threads = 4  # Each feeds five that encode, and only a few groups are encoded at once.
    _container: MpeggContainer | None = None
    _references: References | None = None

    def _open(
        self,
        format: str | None = None,
        embed_reference: bool = False,
        entropy: str = "cabac",
        compat: str | None = None,
        reorder: bool = False,
        extras: bool = True,
        write_index: bool = False,
    ) -> None:
        if self._output.location and names_gzip(self._output.name):
            raise ValueError(
                f"MPEG-G is not written with gzip: take the last suffix off {self._output.name!r}"
            )
        suffix = self._output.name.rpartition(".")[2].lower()
        format = format or (suffix if suffix in _FORMATS else "mgg")
        _check_options(format, entropy, compat, embed_reference, reorder, write_index)
        if embed_reference and self._reference is None:
            raise MissingReferenceError(
                "there is no reference to embed",
                remedy="Pass a FASTA as reference= (command line: --reference).",
            )
        self.format, self._embeds = format, embed_reference
        if reorder and any(line.get("SO", "unsorted") != "unsorted" for line in self.header._lines("HD")):
            self.header = self.header._with_fields("HD", {0: {"SO": "unsorted", "SS": None}})
        if self._reference is not None:
            self._references = References(self._reference, self.header, self._output.name)
        self._sequences = SequenceTable(
            self.header,
            self._references,
            embedded=embed_reference,
            bare=format != "mgg" or bool(compat),
            nameless=format == "mgrec" or (format == "mgb" and self._output.location is None),
        )
        self._encoder = GroupEncoder(
            entropy=entropy,
            genie=compat == "genie",
            reorder=reorder,
            extras=extras and format != "mgrec",
            aligned=bool(self.header.references),
            # Genie corrupts a parameter set that has read groups, and Table 66 gives assembled reads none.
            groups=() if reorder or (compat and format != "mgrec") else self._read_groups(),
            fetch=self._fetch if self._references else None,
            bins=self._loss.qualities if self._loss else b"",
        )
        if format == "mgg":
            self._container = MggContainer(self._outputs, extras=extras, indexed=write_index)
        elif format == "mgb":
            self._container = MgbContainer(self._outputs, extras=extras)
        self._named: dict[int, None] = {}  # the contigs of the datasets that have ended, in their order
        self._written = 0
        self._most_groups = FEW_GROUPS  # in the pool
        self._losses: dict[str, int] = {}  # the first record of each kind
        most_bases, most_rows = GROUP_LIMITS[reorder]
        if len(self.header.references) > MOST_SEQUENCES and not reorder:
            # A group lies in one dataset. A row names two contigs, and a full group may take one row more.
            most_rows = min(most_rows, MOST_SEQUENCES // 2 - 1)
        self._grouper = Grouper(most_bases, most_rows, 0 if reorder else _ROW_COST)
        self._start_group()

    @classmethod
    def _suffixes_beside(cls, options: Mapping[str, Any]) -> list[tuple[str, ...]]:
        if options.get("format") != "mgb":
            return []
        return [(".json",), (SUFFIX,)] if options.get("extras", True) else [(".json",)]

    def _read_groups(self) -> tuple[bytes, ...]:
        names = (line.get("ID", "").encode(errors="surrogateescape") for line in self.header._lines("RG"))
        return tuple(dict.fromkeys(name for name in names if 0 < len(name) <= _LONGEST_GROUP))[:_MOST_GROUPS]

    def _fetch(self, contig: int, start: int, stop: int) -> bytes:
        assert self._references is not None
        return as_reference(self._references.contig(contig).fetch(start, stop))

    def _fetch_among(self, held: dict[int, bytes], contig: int, start: int, stop: int) -> bytes:
        return as_reference(held[contig][start:stop]) if contig in held else self._fetch(contig, start, stop)

    def _start_group(self) -> None:
        self._group = RowParts(at_once=self._encoder.reorder)

    def _write_batch(self, batch: RecordBatch) -> None:
        start = 0
        for stop in self._grouper.cuts(batch):
            self._group.add(batch, start, stop)
            self._submit_group()
            start = stop
        self._group.add(batch, start, len(batch))

    def _submit_group(self) -> None:
        group, first = self._group, self._written
        self._start_group()
        self._written += group.count
        if first == 0:
            self._encoder = self._encoder.fitted_to(group)
        of_reads, of_mates = contigs_named(group.parts)
        if of_reads and self._encoder.reorder:
            raise UnrepresentableError(
                "it is mapped, and only unaligned reads can be reordered",
                remedy="Leave out reorder= (command line: --reorder).",
                place=_record(group.joined(self.header), first, min(of_reads.values())),
            )
        named = of_mates | of_reads
        try:
            self._make_room(named)
        except UnrepresentableError as error:
            raise error.locate(place=f"records {first + 1:,} to {self._written:,}") from None
        short = self._sequences.read_short(of_reads)
        new = self._sequences.admit(of_reads, named)
        if new and self._references and steps_back(group.parts) >= _MANY_STEPS_BACK:
            self._hold(self._references, new)
        unchecked = self._sequences.unchecked(new)
        if self._embeds:
            self._sequences.check(unchecked)  # before any time is spent on their bases
            for contig in filterfalse(self._sequences.is_absent, new):
                self._embed(contig)
        # The extras tie a whole group to the reference, so all of it goes by local assembly or none.
        encoder = self._encoder
        if self._sequences.has_absent(of_reads):
            encoder = encoder._replace(fetch=None)
        elif short:
            encoder = encoder._replace(fetch=partial(self._fetch_among, short))
        is_large = encoder.reorder and group.nbytes > ASSEMBLED_BYTES * (1 if first else 3)
        for rows in self._by_overlap(encoder, group, first) if is_large else [group]:
            task = partial(self._encode, encoder, rows, first, self._sequences.ids, unchecked)
            self._put(self._pool.submit(task))
            self._put(self._pool._take(self._most_groups))

    def _by_overlap(self, encoder: GroupEncoder, rows: RowParts, first: int) -> Iterator[RowParts]:
        """Groups that the threads can assemble apart. Losses are noted first, while records have their numbers."""
        from mpegg._assembly import group_by_overlap

        self._put(self._pool.drain())  # The search takes the memory that the tasks had.
        source = rows.joined(self.header)
        reads, losses = _simplify(encoder, source, first)
        self._losses, mates = losses | self._losses, reads.mates
        del reads
        for chosen in group_by_overlap(source, mates, rows.nbytes // ASSEMBLED_BYTES + 1):
            yield RowParts.of(source._take(memoryview(chosen).cast("i")))
        rows.clear()
        self._group = rows

    def _hold(self, references: References, contigs: Iterable[int]) -> None:
        """Each group of unsorted reads would read all of its contigs again."""
        long = (contig for contig in contigs if self.header.lengths[contig] >= WORTH_PACKING)
        held = (self._encoder.held or {}) | references.pack(long, hashing=True)
        self._encoder = self._encoder._replace(held=held)

    def _make_room(self, contigs: Collection[int]) -> None:
        """Start another dataset if this one cannot number `contigs` too."""
        if self._sequences.has_room_for(contigs):
            return
        if self._container is None or self._sequences.is_fixed:
            raise UnrepresentableError(
                f"with no names, an .{self.format} can number only the first {MOST_SEQUENCES:,} contigs "
                "of the FASTA or the header, and the reads name a later one",
                remedy="Write an .mgg, which takes more.",
            )
        self._put(self._pool.drain())
        self._container.end_dataset(self._reference_box())
        self._sequences.restart()

    def _reference_box(self) -> ReferenceBox | None:
        if not self._encoder.extras:
            self._named |= dict.fromkeys(self._sequences.named)
        if len(self._named) > _MOST_PLAIN_CONTIGS:
            raise UnrepresentableError(
                f"without extras, a file can have {_MOST_PLAIN_CONTIGS:,} contigs at most",
                remedy="Keep the extras, or split the data by contig.",
            )
        return self._sequences.reference_box()

    def _embed(self, contig: int) -> None:
        assert self._references is not None
        sequence_id = self._sequences.sequence_id(contig)

        def encode(start: int) -> tuple[EncodedGroup, dict[str, int]]:
            bases = self._fetch(contig, start, start + REFERENCE_UNIT) or b"N"
            return self._encoder.encode_reference(sequence_id, start, bases), {}

        for start in range(0, self._references.contig(contig).length or 1, REFERENCE_UNIT):
            self._put(self._pool.submit(partial(encode, start)))

    def _encode(
        self, encoder: GroupEncoder, group: RowParts, first: int, sequence_ids: bytes, unchecked: list[int]
    ) -> tuple[EncodedGroup | Bytes, dict[str, int]]:
        """Runs on any thread. Also returns the first record with each kind of loss."""
        self._sequences.check(unchecked)
        source = group.joined(self.header)
        reads, losses = _simplify(encoder, source, first)
        if self._container is not None:
            return encoder.encode(source, reads, sequence_ids), losses
        from mpegg._encode import RecordFormatter

        formatter = RecordFormatter(reads, encoder.project(reads), sequence_ids)
        try:
            return formatter.format(), losses
        except UnrepresentableError as error:
            raise error.locate(place=_record(source, first, formatter.row)) from None

    def _put(self, results: Iterable[tuple[EncodedGroup | Bytes, dict[str, int]]]) -> None:
        for encoded, losses in results:
            self._losses = losses | self._losses
            if not isinstance(encoded, EncodedGroup):
                self._output.write(encoded)
            elif self._container is not None:
                self._container.add(encoded)
                wanted = groups_at_once(len(encoded.blocks), encoded.parameters[:1])
                self._most_groups = max(self._most_groups, wanted)

    def _finish(self) -> None:
        if self._group.count:
            self._submit_group()
        self._put(self._pool.drain())
        if self._container is not None:
            if self._container.is_empty:
                self._container.declare(self._encoder.plain_parameters())
            reference = self._reference_box()
            self._container.order_boxes += self._sequences.order_boxes([*self._named])
            self._container.finish(self.header._bytes, reference)

    def _commit(self) -> None:
        super()._commit()
        if self._container is not None:
            self._container.committed()
        self._report_losses()

    def _report_losses(self) -> None:
        report(self._output.name, self._losses, self._encoder)

    def _release(self) -> None:
        super()._release()
        if self._container is not None:
            self._container.close()
        if self._references is not None:
            self._references.close()


def _check_options(
    format: str, entropy: str, compat: str | None, embed_reference: bool, reorder: bool, write_index: bool
) -> None:
    choices = {
        "format": (format, _FORMATS),
        "entropy": (entropy, ("cabac", "zstd", "lzma")),
        "compat": (compat, (None, "genie")),
    }
    for option, (value, known) in choices.items():
        if value not in known:
            raise ValueError(f"{option} must be one of {', '.join(map(repr, known))}, not {value!r}")
    if format == "mgrec" and (embed_reference or reorder):
        raise ValueError("an .mgrec holds its records as they are: it cannot embed a reference or reorder")
    if write_index and format != "mgg":
        raise ValueError(f"only an .mgg has an index table: regions are found in an .{format} as it is")
    if write_index and compat:
        raise ValueError("Genie cannot read a file with an index table: leave out one of the two options")
    if compat and embed_reference:
        raise ValueError(
            "Genie cannot decode against an embedded reference: leave out one of the two options"
        )


def _simplify(encoder: GroupEncoder, source: RecordBatch, first: int) -> tuple[PlainReads, dict[str, int]]:
    """Also gives the first record with each kind of loss."""
    reads = encoder.simplify(source)
    if encoder.genie and not encoder.extras:
        refuse_beyond_genie(reads.losses, partial(_record, source, first))
    return reads, {kind: first + row for kind, row in reads.losses.items()}


def _record(batch: RecordBatch, first: int, row: int) -> str:
    return f"record {first + row + 1:,} ({batch[row].query_name})"
