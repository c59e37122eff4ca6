"""The types in the signatures of cramio's functions. Only type checkers and `get_type_hints` import this.

To add an option to a format, give it to the format's `_open`, to the table below, to `cramio.open` with a line
in its docstring, and to `read_dask` or `convert`. tests/cramio/test_options.py names any that you miss.
"""

import os
from collections.abc import Iterable, Mapping
from typing import IO, Any, Literal, TypeAlias, TypedDict

from seqrecords._columns import Header

Path: TypeAlias = str | os.PathLike[str]
File: TypeAlias = Path | IO[bytes]
Names: TypeAlias = Iterable[str]
HeaderLike: TypeAlias = Header | str | Mapping[str, Any]
StorageOptions: TypeAlias = Mapping[str, Any]

# An editor offers the literals. `str` is there for a choice that a program holds in a variable.
Format: TypeAlias = Literal["cram", "bam", "sam", "fastq", "mgg", "mgb", "mgrec", "parquet", "fasta"] | str
CramVersion: TypeAlias = Literal["3.0", "3.1"] | str | float
Profile: TypeAlias = Literal["fast", "normal", "small", "archive"] | str
Entropy: TypeAlias = Literal["cabac", "zstd", "lzma"] | str
Compat: TypeAlias = Literal["genie"] | str
Bins: TypeAlias = Literal["illumina4", "illumina8", "drop"] | str | Mapping[int, int]
SortBy: TypeAlias = Literal["coordinate", "name", "lexicographical"] | str
Compression: TypeAlias = Literal["zstd", "snappy", "gzip", "brotli", "lz4", "none"] | str


class _CommonOptions(TypedDict, total=False):
    reference: Path | None
    threads: int | None
    storage_options: StorageOptions | None


class ReadOptions(_CommonOptions, total=False):
    fields: Names | None
    tags: Names | None
    filter: str | None
    index: File | None
    mate_in: File | None
    check_reference: bool
    sidecar: File | None


class WriterOptions(TypedDict, total=False):
    version: CramVersion
    profile: Profile
    embed_reference: bool
    exact: bool
    write_index: bool
    records_per_slice: int | None
    write_ur: bool
    entropy: Entropy
    compat: Compat | None
    reorder: bool
    extras: bool
    level: int
    with_header: bool
    mate_out: File | None
    lone_out: File | None
    compression: Compression
    bin_qualities: Bins | None
    lossy_names: bool
    remove_tags: Names | None
    keep_tags: Names | None


class WriteOptions(_CommonOptions, WriterOptions, total=False):
    header: HeaderLike | None
