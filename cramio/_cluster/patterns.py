"""Lists of inputs, some of which may be patterns such as "s3://bucket/*.bam"."""

from __future__ import annotations

import os
from glob import glob
from typing import TYPE_CHECKING

from seqrecords._io import INDEX_MARK, Location, is_http, is_url, persistently, transport_for

if TYPE_CHECKING:
    from seqrecords._io import PathLike


def expanded(patterns: list[PathLike]) -> list[PathLike]:
    """A pattern that matches nothing stays, so that opening it tells the user."""
    if not patterns:
        raise ValueError("there must be at least one file")
    return [path for pattern in patterns for path in _matches(pattern) or [pattern]]


def _matches(pattern: PathLike) -> list[PathLike]:
    """Nothing for what is not a pattern."""
    text = os.fsdecode(pattern)
    if INDEX_MARK in text:
        return []
    if not (isinstance(pattern, Location) and is_url(text)):
        return [text] if os.path.exists(text) else [*sorted(glob(text))]
    if "*" not in text or is_http(text):
        return []
    urls = persistently(transport_for(text, pattern.storage_options).matches)
    return [Location(url, pattern.storage_options) for url in sorted(urls)]
