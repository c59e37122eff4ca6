"""What SAM and BAM readers share: a file that is decompressed and read from its start."""

from __future__ import annotations

from seqrecords._io import compression, has_text_after, lookahead, warn
from seqrecords._stream.reader import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._columns import Header
    from seqrecords._io import Source


class SequentialReader(Reader):
    """Reads the header without using up a stream, and watches for BGZF's EOF marker."""

    def _read_header(self, source: Source) -> Header:
        raise NotImplementedError

    def _open(self) -> None:
        self.header = self._read_header(lookahead(self._source))
        if compression(self._source) == "bgzf":
            from seqrecords._io import EOF_MARKER, lacks_eof_marker

            if lacks_eof_marker(self._source) and not has_text_after(EOF_MARKER, self._source):
                self._note_missing_eof()

    def _note_missing_eof(self) -> None:
        if not self._eof_missing:
            self._eof_missing = True
            warn(f"{self._source.name}: the EOF marker is missing, so the file may have been cut short")
