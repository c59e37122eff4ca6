"""cramio.inspect."""

from __future__ import annotations

from typing import Any

from cramio import _types
from cramio._open import open_reader
from cramio._progress import Progress
from seqcodecs._base import WorkOn


def inspect(
    source: _types.File, *, progress: bool = False, storage_options: _types.StorageOptions | None = None
) -> dict[str, Any]:
    """Describe a file, in values that JSON can hold. No reference is needed.

    Every format gives "file", "format", "size", "contigs" and "parts": where the bytes go, largest first, each with
    its "name", its "codecs", and its "stored" and "raw" sizes. Other keys depend on the format. The positions of
    MPEG-G's "labels" count from 0.

    Args:
        source: A path, "-", an fsspec URL or a binary file object.
        progress: Show a bar, if standard error is a terminal.
        storage_options: What fsspec gets, for every URL.
    """
    details: dict[str, Any]
    with (
        open_reader(source, fields=["flag"], storage_options=storage_options) as reader,
        Progress(reader._source, enabled=progress),
    ):
        with WorkOn(reader._source.name):
            details = reader._inspect() if hasattr(reader, "_inspect") else {"records": reader._count()}
        return {
            "file": reader._source.name,
            "format": reader.format,
            "size": reader._source.size or reader._source.position,
            "contigs": len(reader.references),
            **details,
            "parts": sorted(details.get("parts", ()), key=lambda part: -part["stored"]),
        }
