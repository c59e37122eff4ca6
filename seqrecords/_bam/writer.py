"""Writes BAM files (SAM specification, 4.2)."""

from __future__ import annotations

from seqrecords._bai import IndexingWriter
from seqrecords._bam.framing import MAGIC
from seqrecords._bam.records import encode_records
from seqrecords._io import EOF_MARKER, compress

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base import Bytes
    from seqrecords._io import Location
    from seqrecords._model import RecordBatch


class BamWriter(IndexingWriter):
    """Options: `level` of compression, from 0 (none) to 12; `write_index`."""

    format = "bam"

    def _open(self, *, level: int = 6, write_index: bool | Location = False) -> None:
        if not 0 <= level <= 12:
            raise ValueError(f"level must be from 0 to 12, not {level}")
        self._level = level
        text = self.header._whole_lines().encode(errors="surrogateescape")
        parts = MAGIC, len(text).to_bytes(4, "little"), text, self.header._contigs.as_in_bam()
        self._output.write(compress(b"".join(parts), level))
        self._start_index(write_index)

    def _encode(self, batch: RecordBatch) -> Bytes:
        records = encode_records(batch)
        return self._with_extents(compress(records, self._level), batch, records)

    def _finish(self) -> None:
        super()._finish()
        self._output.write(EOF_MARKER)
