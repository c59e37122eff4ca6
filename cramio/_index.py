"""cramio.index."""

from __future__ import annotations

import os
from functools import partial
from typing import Any, cast

from cramio._open import open_reader
from cramio._progress import Progress
from cramio._rewriting import refuse_overwriting
from cramio.cram._read import CramReader, index_of
from seqcodecs._base import Deferred, UnsupportedFormatError, WorkOn
from seqrecords._bai import IndexedReader, IndexMaker
from seqrecords._io import (
    Output,
    by_scheme,
    has_room_beside,
    is_url,
    located,
    other_indexes,
    split_input,
    warn,
    warn_of_old_index,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio import _types
    from mpegg._read import MpeggReader
else:
    _types = Deferred("cramio._types")


def index(
    source: _types.File,
    target: _types.File | None = None,
    *,
    csi: bool | None = None,
    min_shift: int | None = None,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
) -> None:
    """Index a sorted file: .crai for CRAM, and .bai or .csi for BAM and bgzip SAM. No reference is needed.

    An .mgg, sorted or not, is written again with a master index table in it, which Genie cannot read. It is replaced
    only when the new file is whole. One that was written with compat="genie" is refused.

    Args:
        source: A path, "-", an fsspec URL or a binary file object.
        target: Where the index goes. By default, to the INDEX of DATA##idx##INDEX, or beside the source.
            For an .mgg, where the indexed file goes: by default, in place of the source.
        csi: Whether to write CSI instead of BAI. By default, if a contig needs it or the target ends in .csi.
        min_shift: Write CSI whose smallest bins span 2 to this power of bases. The default is 14.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
    """
    data, named = split_input(source)
    target = named if target is None else target
    stores = by_scheme(storage_options, data, target)
    with open_reader(data, threads=threads, storage_options=stores) as reader:
        if reader.format == "mgg":
            if csi or min_shift is not None or named is not None:
                raise ValueError(
                    "an .mgg holds its own index: csi, min_shift and ##idx## are for other formats"
                )
            _index_mgg(cast("MpeggReader", reader), data, target, stores, progress)
            return
        if isinstance(reader, IndexedReader):
            maker = IndexMaker(reader.header, _name_of(target), csi, min_shift)
            suffix, make = maker.suffix, partial(reader._made_index, maker)
        elif isinstance(reader, CramReader):
            if csi or min_shift is not None:
                raise ValueError("a CRAM file's index is .crai: csi and min_shift are for BAM and SAM")
            suffix, make = ".crai", partial(index_of, reader)
        else:
            raise UnsupportedFormatError(
                f"only CRAM, BAM, bgzip SAM and .mgg have an index, and this is {reader.format}",
                remedy="Region queries work on it as it is.",
                file=reader._source.name,
            )
        if target is None and not has_room_beside(reader._source.location):
            raise ValueError(
                "the index cannot go beside a stream or a URL that is read-only: name the output"
            )
        target = f"{reader._source.location}{suffix}" if target is None else target
        refuse_overwriting([data], [target])
        with Output(*located(stores, target)) as output:
            with WorkOn(reader._source.name, reader._threads), Progress(reader._source, enabled=progress):
                made = make()
            output.write(made)
        _warn_of_stale_indexes(reader, output)


def _index_mgg(
    reader: MpeggReader, source: _types.File, target: _types.File | None, stores: Any, progress: bool
) -> None:
    from mpegg._write import is_indexed, write_indexed

    file = reader._source
    if target is not None:
        refuse_overwriting([source], [target])
    elif file.location is None or is_url(file.location):
        raise ValueError("a stream or a URL cannot be indexed in place: name the output")
    elif is_indexed(reader):
        return
    else:
        target = file.location
    with Output(*located(stores, target)) as output:
        with WorkOn(file.name), Progress(file, enabled=progress):
            write_indexed(reader, output)
        output.prepare(durable=True)


def _warn_of_stale_indexes(reader: IndexedReader | CramReader, written: Output) -> None:
    """Another program may prefer one of these to the new index."""
    name, path = reader._source.name, reader._source.location
    if path is None or is_url(path):
        return
    for other in other_indexes(path, reader.format, [written]):
        if isinstance(reader, CramReader):
            if os.path.getmtime(other) < os.path.getmtime(path):
                warn_of_old_index(name, other)
        elif os.access(other, os.R_OK):
            from seqrecords._bai import index_fault

            if fault := index_fault(reader, other):
                warn(str(fault.locate(file=name)))


def _name_of(target: _types.File | None) -> str:
    return os.fsdecode(target) if isinstance(target, str | bytes | os.PathLike) else ""
