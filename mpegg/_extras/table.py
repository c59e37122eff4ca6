"""A group's table of extras: how it is made from the source's rows, and how it restores them."""

from __future__ import annotations

import struct

from mpegg._extras import kernels
from mpegg._extras.columns import ExtrasCursor, is_tag_column, read_columns, write_columns
from mpegg._extras.kernels import Origin, Predictor, TagReader, TagWriter
from seqcodecs._base import ChecksumError, limits
from seqrecords._columns import FIELDS, Selection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from seqrecords._model import RecordBatch
    from seqrecords._reference import Projection

_COLUMNS = (
    *(b"mate", b"unit", b"skip", b"stem", b"suffix", b"cigar", b"operations", b"seq", b"qual"),
    *(b"layouts", b"layout", *kernels.NUMBERS),
)
_CHECKED = (*FIELDS, "tags")
_CHECKSUMS = struct.Struct(f"<{len(_CHECKED)}I")
_NEEDS = {  # The fields of the plain rows from which a tag's value is worked out.
    Origin.MISMATCHES: "seq",
    Origin.EDIT_DISTANCE: "seq",
    Origin.MATE_CIGAR: "cigar",
    Origin.MATE_MAPQ: "mapq",
    Origin.TAIL: "qname",
    Origin.SECOND_TAIL: "qname",
    Origin.EDITED_TAIL: "qname",
}


def write_table(
    source: RecordBatch,
    predicted: RecordBatch,
    mates: bytearray,
    coded: bytearray,
    sizes: Sequence[int],
    reference: Projection | None,
) -> bytes:
    """`predicted` has the rows of `source` after `predict`. `coded` lists them as the units hold them."""
    coded_mates = kernels.take_mates(mates, coded)
    queues = kernels.queue_up(predicted, coded, coded_mates, sizes)
    names, stems = kernels.write_names(source, predicted)
    return _CHECKSUMS.pack(*(kernels.checksum(source, field) for field in _CHECKED)) + write_columns(
        kernels.write_mates(coded_mates)
        | kernels.write_order(kernels.inverse(coded), coded_mates, queues, sizes)
        | kernels.write_numbers(source, predicted)
        | names
        | kernels.write_cigars(source, predicted, reference)
        | kernels.write_sequences(source, predicted)
        | TagWriter(source, Predictor(predicted, mates, stems, reference)).write()
    )


class GroupTable:
    """Restores what `selection` asks for, and expands no other column."""

    def __init__(self, data: bytes, selection: Selection) -> None:
        cursor = ExtrasCursor(data, "the table")
        self._checksums = dict(zip(_CHECKED, _CHECKSUMS.unpack(cursor.take(_CHECKSUMS.size)), strict=True))
        self.columns = read_columns(cursor, _COLUMNS, "slice")
        self._selection = selection

    def restore(
        self,
        decode: Callable[[Selection], tuple[RecordBatch, list[int]]],
        project: Callable[[RecordBatch], Projection | None],
    ) -> RecordBatch:
        """The source's rows. `decode` gives the rows of the units in coded order, and the count in each."""
        selection = self._selection
        tags = self._tag_reader()
        cigars = self._expand(b"cigar", b"operations") if "cigar" in selection else {}
        limits._check("slice", 4 * len(cigars.get(b"operations", b"")), "bytes of CIGARs in a group")
        needs = _needs(selection, tags.origins, kernels.cigars_need_reference(cigars))
        batch, mates = self._in_order(*decode(needs))
        reference = project(batch) if "seq" in needs else None
        stems = kernels.read_stems(self._expand(b"stem"), batch) if "qname" in needs else bytearray()
        # Predictions are made from the plain rows, so each step comes before those that change its input.
        tags.read(batch, Predictor(batch, mates, stems, reference))
        if "qname" in selection:
            kernels.read_names(self._expand(b"suffix"), batch, stems)
        if cigars:
            kernels.read_cigars(cigars, batch, reference)
        if ("seq" in selection or "qual" in selection) and (letters := self._expand(b"seq", b"qual")):
            kernels.read_sequences(letters, batch)
        # RNEXT is given as "=" where it equals RNAME.
        numbers = selection.plus("rname") if "rnext" in selection else selection
        kernels.read_numbers(
            self._expand(*(name for name in kernels.NUMBERS if name.decode() in numbers)), batch
        )
        batch._narrow(selection)
        self._verify(batch)
        if cigars and "flag" in selection and "seq" in selection:
            kernels.check_lengths(batch)
        return batch

    def _in_order(self, plain: RecordBatch, sizes: list[int]) -> tuple[RecordBatch, bytearray]:
        mates = kernels.read_mates(self._expand(b"mate"), len(plain))
        kernels.predict(plain, mates)
        queues = kernels.queue_up(plain, None, mates, sizes)
        rows = kernels.read_order(self._expand(b"unit", b"skip"), mates, queues, sizes)
        kernels.rearrange(plain, rows)
        return plain, kernels.take_mates(mates, rows)

    def _tag_reader(self) -> TagReader:
        wanted = self._selection.tags
        if wanted == ():
            return TagReader({}, ())
        names = (name for name in self.columns if is_tag_column(name))
        chosen = (name for name in names if self._selection.has_tag(name[:2].decode("latin-1")))
        return TagReader(self._expand(b"layouts", b"layout", *chosen), wanted)

    def _expand(self, *names: bytes) -> dict[bytes, bytes]:
        return {name: self.columns[name].expand(name) for name in names if name in self.columns}

    def _verify(self, batch: RecordBatch) -> None:
        for field in _CHECKED:
            if field in self._selection or (field == "tags" and self._selection.tags is None):
                found, expected = kernels.checksum(batch, field), self._checksums[field]
                if found != expected:
                    raise ChecksumError(
                        f"the CRC32 of the restored {field} is {found:08x}, not {expected:08x}"
                    )


def _needs(selection: Selection, origins: set[int], explicit_matches: bool) -> Selection:
    """What must be decoded from the access units."""
    needed = [*selection.fields, "flag", "rname", "pos", "rnext", "pnext"]
    needed += (field for origin, field in _NEEDS.items() if origin in origins)
    if explicit_matches:
        needed.append("seq")
    if "tlen" in needed or "seq" in needed:
        needed.append("cigar")
    return Selection(needed, ["RG"] if Origin.READ_GROUP in origins else [])
