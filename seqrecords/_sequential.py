"""What SAM and BAM readers share: a file that is decompressed and read from its start."""

from __future__ import annotations

from seqcodecs._errors import Error, FileWarning, printable
from seqrecords._decompress import compression, lookahead
from seqrecords._reader import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._batch import RecordBatch
    from seqrecords._header import Header
    from seqrecords._reader import Task
    from seqrecords._selection import Selection
    from seqrecords._source import Source


class SequentialReader(Reader):
    """Adds the file's name to errors, and watches for BGZF's EOF marker."""

    _eof_missing = False

    def _read_header(self, source: Source) -> Header:
        raise NotImplementedError

    def _cut(self, selection: Selection) -> Iterator[Task]:
        """Read from the start of the file, skip the header, and make a task of each run of records."""
        raise NotImplementedError

    def _open(self) -> None:
        try:
            self.header = self._read_header(lookahead(self._source))
        except Error as error:
            raise error.locate(file=self._source.name) from None
        if compression(self._source) == "bgzf":
            from seqrecords._bgzf import lacks_eof_marker

            if lacks_eof_marker(self._source):
                self._note_missing_eof()

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        name = self._source.name

        def located(task: Task) -> Task:
            def run() -> RecordBatch:
                try:
                    return task()
                except Error as error:
                    raise error.locate(file=name) from None

            return run

        try:
            for task in self._cut(selection):
                yield located(task)
        except Error as error:
            raise error.locate(file=name) from None

    def _note_missing_eof(self) -> None:
        if not self._eof_missing:
            self._eof_missing = True
            self._warn("the EOF marker is missing, so the file may have been cut short")

    def _warn(self, message: str) -> None:
        import warnings

        warnings.warn(printable(f"{self._source.name}: {message}"), FileWarning, stacklevel=2)
