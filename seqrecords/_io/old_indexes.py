"""Indexes that an earlier file of the same name left behind. They are the user's, so none is deleted."""

from __future__ import annotations

import os

from seqrecords._io.file_warning import warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from seqrecords._io.output import Output

_SUFFIXES = {"cram": (".crai",), "bam": (".bai", ".csi"), "sam": (".bai", ".csi")}


def other_indexes(path: str, format: str, written: Iterable[Output]) -> list[str]:
    """Those that a reader of `path` could find, apart from what was just `written`."""
    new = {os.path.realpath(output.path) for output in written if output.path}
    stems = dict.fromkeys((path, os.path.splitext(path)[0]))
    names = (stem + suffix for stem in stems for suffix in _SUFFIXES.get(format, ()))
    return [name for name in names if os.path.isfile(name) and os.path.realpath(name) not in new]


def warn_of_old_indexes(format: str, output: Output, *indexes: Output) -> None:
    """Call it once `output` and its own `indexes` have their names."""
    if output.path is not None and (format != "sam" or output.wants_gzip):
        for name in other_indexes(output.path, format, (output, *indexes)):
            warn_of_old_index(output.name, name)


def warn_of_old_index(file: str, index: str) -> None:
    warn(
        f"{file}: the index {index} is older than this file, and readers may take it. Delete it, or make it again."
    )
