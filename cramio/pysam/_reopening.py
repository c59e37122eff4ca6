"""Programs such as deepTools open a file again for each region. That is cheap in BAM, but in CRAM and MPEG-G it
would decode the same slice or group each time. So the batches of the latest regions outlive their readers.
"""

from __future__ import annotations

import os
import time
from functools import partial

from seqrecords._query import BatchCache

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from seqrecords._model import RecordBatch

_COARSEST_CLOCK = 2  # seconds. A file that is newer than this could change again, and keep its time.
_of_all_files = BatchCache()


class _SharingCache(BatchCache):
    """A reader still has a cache of its own, so that files that are open together do not crowd each other out."""

    def __init__(self, files: object) -> None:
        super().__init__()
        self._files = files

    def get(self, key: object, decode: Callable[[], RecordBatch]) -> RecordBatch:
        return super().get(key, partial(_of_all_files.get, (self._files, key), decode))


def share_batches(reader: Any, reference: str | None) -> None:
    """Only where a key means the same to every reader, and the files are local and have not changed lately."""
    opened = getattr(reader._source, "_opened", None)
    has_lasting_keys = reader.format == "cram" or (reader.format == "mgg" and reader._extras is not None)
    if opened is None or not has_lasting_keys or (reference and not os.path.isfile(reference)):
        return
    files = [opened, os.stat(reference)] if reference else [opened]
    if all(file.st_mtime < time.time() - _COARSEST_CLOCK for file in files):
        reader._cache = _SharingCache(
            tuple((file.st_dev, file.st_ino, file.st_size, file.st_ctime_ns) for file in files)
        )
