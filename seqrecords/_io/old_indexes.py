"""Indexes that an earlier file of the same name left behind. They are the user's, so none is deleted."""

from __future__ import annotations

import os

from seqrecords._io.file_warning import warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from seqrecords._io.output import Output

INDEX_SUFFIXES = {"cram": (".crai",), "bam": (".bai", ".csi"), "sam": (".bai", ".csi")}


def other_indexes(path: str, format: str, written: Iterable[Output]) -> list[str]:
    """Those that a reader of `path` could find, apart from what was just `written`."""
    new = {os.path.realpath(output.path) for output in written if output.path}
    names = _index_names(path, format)
    return [name for name in names if os.path.isfile(name) and os.path.realpath(name) not in new]


def _index_names(location: str, format: str) -> list[str]:
    stems = dict.fromkeys((location, os.path.splitext(location)[0]))
    return [stem + suffix for stem in stems for suffix in INDEX_SUFFIXES.get(format, ())]


def _other_stored_indexes(output: Output, format: str, written: Iterable[Output]) -> Iterator[str]:
    from seqrecords._io.entries import store_entry

    new = {one.location for one in written}
    for url in _index_names(output.location or "", format):
        entry = store_entry(url, output._storage_options)
        try:
            if url not in new and entry.is_file():
                yield entry.name
        except OSError:  # The right to write does not include the right to look.
            return


def warn_of_old_indexes(format: str, output: Output, *indexes: Output) -> None:
    """Call it once `output` and its own `indexes` have their names."""
    if output.location is None or (format == "sam" and not output.wants_gzip):
        return
    written = output, *indexes
    for name in (
        other_indexes(output.path, format, written)
        if output.path
        else _other_stored_indexes(output, format, written)
    ):
        warn_of_old_index(output.name, name)


def warn_of_old_index(file: str, index: str) -> None:
    warn(
        f"{file}: the index {index} is older than this file, and readers may take it. Delete it, or make it again."
    )
