"""A folder of Parquet files, as Dask, DuckDB and Spark write a table."""

from __future__ import annotations

import os
import re
from contextlib import closing
from typing import TYPE_CHECKING, Any

from seqcodecs._base import TruncatedFileError
from seqrecords._io.file_warning import warn
from seqrecords._io.location import is_url
from seqrecords._io.source import Source, open_local

if TYPE_CHECKING:
    from seqrecords._io.location import ByScheme

# Folders inside it are named for a column's value. Names that start with _ or . are the writer's own.
_PART = re.compile(r"([^/]+=[^/]*/)*[^/_.][^/]*\.parquet")
_VISIBLE = re.compile(r"([^/_.][^/]*/)*[^/_.][^/]*\.parquet")
_ONE_OF = re.compile(r"part-[0-9]+-of-([0-9]{5,9})\.parquet")  # as a cluster names them


class Dataset(Source):
    """Its bytes are those of its first file, which tell the format. Its size is that of all."""

    location: str

    def __init__(self, location: str, name: str, sizes: dict[str, int], storage_options: ByScheme) -> None:
        self.location, self.name, self.storage_options = location, name, storage_options
        self.sizes = {part: sizes[part] for part in sorted(sizes, key=_numbers_in_order)}
        for total in {int(found[1]) for found in map(_ONE_OF.fullmatch, sizes) if found}:
            if total != len(sizes):
                raise TruncatedFileError(
                    f"it has {len(sizes):,} files, and their names say {total:,}",
                    remedy="Convert or copy it again, or name one of its files.",
                    file=name,
                )
        self.size = sum(sizes.values())
        self.version = (tuple(self.sizes),)

    def open(self, part: str) -> Source:
        location = f"{self.location.rstrip('/')}/{part}"
        if not is_url(location):
            return open_local(location, os.path.join(self.name, part))
        from seqrecords._io.remote import RemoteSource

        return RemoteSource(location, self.storage_options)

    def read_at(self, offset: int, size: int) -> bytes:
        with closing(self.open(next(iter(self.sizes)))) as first:
            return first.read_at(offset, size)

    def beside(self, suffix: str, *, replace: bool = False) -> None:
        return None


def local_dataset(path: str, name: str) -> Dataset | None:
    sizes = {}
    for folder, inner, files in os.walk(path, onerror=_raise):
        if folder != path and "=" not in os.path.basename(folder):
            inner.clear()  # It may be any folder, of any depth. Its own files are enough for a warning.
        inner[:] = (one for one in inner if "=" in one or not one.startswith(("_", ".")))
        for file in (os.path.join(folder, file) for file in files if file.endswith(".parquet")):
            sizes[os.path.relpath(file, path).replace(os.sep, "/")] = os.path.getsize(file)
    return _dataset(os.path.abspath(path), name, sizes, {})


def remote_dataset(url: str, storage_options: ByScheme) -> Dataset | None:
    from seqrecords._io.entries import store_entry
    from seqrecords._io.transport import is_http

    if is_http(url) or "::" in url:
        return None
    entry = store_entry(url, storage_options)

    def listed(system: Any) -> dict[str, int]:
        system.invalidate_cache()
        root, found = entry._path.strip("/") + "/", system.find(entry._path, detail=True)
        return {path.lstrip("/").removeprefix(root): info["size"] for path, info in found.items()}

    return _dataset(url, entry.name, entry.do(listed), storage_options)


def _dataset(location: str, name: str, found: dict[str, int], storage_options: ByScheme) -> Dataset | None:
    sizes = {part: size for part, size in found.items() if _PART.fullmatch(part)}
    if not sizes:
        return None
    if stray := next((part for part in sorted(found.keys() - sizes) if _VISIBLE.fullmatch(part)), None):
        warn(f"{name}: {stray} is left out, since its folder is not named COLUMN=VALUE. Open it by itself.")
    return Dataset(location, name, sizes, storage_options)


def _raise(error: OSError) -> None:
    raise error


def _numbers_in_order(name: str) -> list[tuple[str, int]]:
    """part-9 comes before part-10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name)]
