"""Writes BAM files (SAM specification, 4.2)."""

from __future__ import annotations

from seqrecords._bam.chunks import MAGIC
from seqrecords._bam.records import encode_records
from seqrecords._io import EOF_MARKER, compress
from seqrecords._stream import BatchwiseWriter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base import Bytes
    from seqrecords._model import RecordBatch


class BamWriter(BatchwiseWriter):
    """Option: `level` of compression, from 0 (none) to 12."""

    format = "bam"

    def _open(self, *, level: int = 6) -> None:
        if not 0 <= level <= 12:
            raise ValueError(f"level must be from 0 to 12, not {level}")
        self._level = level
        text = self.header._whole_lines().encode(errors="surrogateescape")
        parts = MAGIC, len(text).to_bytes(4, "little"), text, self.header._contigs.as_in_bam()
        self._output.write(compress(b"".join(parts), level))

    def _encode(self, batch: RecordBatch) -> Bytes:
        return compress(encode_records(batch), self._level)

    def _finish(self) -> None:
        super()._finish()
        self._output.write(EOF_MARKER)
