"""The two ways into an MPEG-G file: as records, and as data units."""

from __future__ import annotations

import os

from seqcodecs._base import Deferred

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from typing import Literal, overload

    import mpegg._format as _format
    import mpegg._read as _read
    import mpegg._write as _write
    import seqrecords._columns as _columns
    from seqrecords._columns import HeaderLike
    from seqrecords._io import PathLike, SourceLike, TargetLike
else:
    typing, _columns = Deferred("typing"), Deferred("seqrecords._columns")
    _format, _read, _write = Deferred("mpegg._format"), Deferred("mpegg._read"), Deferred("mpegg._write")

if TYPE_CHECKING:

    @overload
    def open(
        source: SourceLike,
        mode: Literal["r", "rb"] = "r",
        *,
        reference: PathLike | None = None,
        threads: int | None = None,
        storage_options: typing.Mapping[str, typing.Any] | None = None,
        fields: typing.Iterable[str] | None = None,
        tags: typing.Iterable[str] | None = None,
        check_reference: bool = True,
        sidecar: SourceLike | None = None,
    ) -> _read.MpeggReader: ...

    @overload
    def open(
        source: TargetLike,
        mode: Literal["w", "wb"],
        *,
        header: HeaderLike,
        reference: PathLike | None = None,
        threads: int | None = None,
        storage_options: typing.Mapping[str, typing.Any] | None = None,
        format: str | None = None,
        embed_reference: bool = False,
        entropy: str = "cabac",
        compat: str | None = None,
        reorder: bool = False,
        extras: bool = True,
        write_index: bool = False,
        bin_qualities: str | typing.Mapping[int, int] | None = None,
        lossy_names: bool = False,
        remove_tags: typing.Iterable[str] | None = None,
        keep_tags: typing.Iterable[str] | None = None,
    ) -> _write.MpeggWriter: ...


def open(
    source: typing.Any,
    mode: str = "r",
    *,
    reference: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    storage_options: typing.Mapping[str, typing.Any] | None = None,
    fields: typing.Iterable[str] | None = None,
    tags: typing.Iterable[str] | None = None,
    check_reference: bool = True,
    sidecar: typing.Any = None,
    header: _columns.Header | str | typing.Mapping[str, typing.Any] | None = None,
    format: str | None = None,
    embed_reference: bool = False,
    entropy: str = "cabac",
    compat: str | None = None,
    reorder: bool = False,
    extras: bool = True,
    write_index: bool = False,
    **options: typing.Any,
) -> _read.MpeggReader | _write.MpeggWriter:
    """Open an .mgb, .mgg or .mgrec file: a path, a URL, "-" or a binary file object.

    `reference` is a FASTA. `threads` defaults to the cores that the process may use. `storage_options` go
    to fsspec, for every URL.

    Mode "r" gives an MpeggReader. `fields` and `tags` make it decode only those. That class describes
    `check_reference` and `sidecar`.

    Mode "w" gives an MpeggWriter, and needs `header`: a Header, its text or a dict. That class describes
    `format`, `embed_reference`, `entropy`, `compat`, `reorder`, `extras` and `write_index`. `cramio.open`
    describes `bin_qualities`, `lossy_names`, `remove_tags` and `keep_tags`.
    """
    # Only what differs from its default is passed on, so the class refuses the options of the other mode.
    given, defaults = dict(locals()), open.__kwdefaults__ or {}
    options |= {name: given[name] for name, default in defaults.items() if given[name] is not default}
    if mode in ("r", "rb"):
        from mpegg._read import MpeggReader

        return MpeggReader(source, **options)
    if mode in ("w", "wb"):
        from mpegg._write import MpeggWriter
        from seqrecords._io import locate_options, split_output

        if split_output(source)[1] is not None:
            raise ValueError("MPEG-G has no index file: take ##idx## off the output's name")
        [target] = locate_options(options, source)
        return MpeggWriter(target, **options)
    raise ValueError(f"mode is 'r' or 'w', not {mode!r}")


def data_units(
    source: str | os.PathLike[str] | typing.IO[bytes],
    *,
    storage_options: typing.Mapping[str, typing.Any] | None = None,
) -> typing.Iterator[_format.RawReference | _format.ParameterSet | _format.AccessUnit]:
    """The data units of an .mgb or .mgg file, in the order of the file."""
    from mpegg._format import (
        PREFIX_SIZES,
        RAW_REFERENCE,
        Entry,
        RawReference,
        kind_of,
        random_access,
        scan,
    )
    from seqcodecs._base import BitReader, UnsupportedFormatError
    from seqrecords._io import located, open_source

    file = random_access(open_source(*located(storage_options, source)))
    try:
        if (kind := kind_of(file)) == "mgrec":
            raise UnsupportedFormatError(
                "an .mgrec file has no data units", remedy="Read it with mpegg.open.", file=file.name
            )
        for offset, size, contents in sorted(scan(file, kind).data_units, key=lambda unit: unit[0]):
            if contents is None:
                prefix = PREFIX_SIZES[RAW_REFERENCE]
                yield RawReference._read(BitReader(file.read_at(offset + prefix, size - prefix)))
            else:
                yield contents.load(file) if isinstance(contents, Entry) else contents
    finally:
        file.close()
