"""The two ways into an MPEG-G file: as records, and as data units."""

from __future__ import annotations

from seqcodecs._base import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping
    from typing import Any, Literal, overload

    from mpegg._format import AccessUnit, ParameterSet, RawReference
    from mpegg._read import MpeggReader
    from mpegg._write import MpeggWriter
    from seqrecords._columns import HeaderLike
    from seqrecords._io import SourceLike, TargetLike

if TYPE_CHECKING:

    @overload
    def open(source: SourceLike, mode: Literal["r", "rb"] = "r", **options: Any) -> MpeggReader: ...

    @overload
    def open(
        source: TargetLike, mode: Literal["w", "wb"], *, header: HeaderLike, **options: Any
    ) -> MpeggWriter: ...


def open(source: Any, mode: str = "r", **options: Any) -> Any:
    """Open an .mgb, .mgg or .mgrec file: a path, a URL, "-" or a binary file object.

    Mode "r" gives an MpeggReader, and takes `reference`, `fields`, `tags`, `threads`, `check_reference`,
    `sidecar` and `storage_options`.
    Mode "w" gives an MpeggWriter. It needs `header`, and takes `reference`, `threads` and the options of
    that class.
    """
    if mode in ("r", "rb"):
        return load("mpegg._read:MpeggReader")(source, **options)
    if mode in ("w", "wb"):
        from seqrecords._io import locate_options, split_output

        if split_output(source)[1] is not None:
            raise ValueError("cramio writes no index for MPEG-G: take ##idx## off the output's name")
        locate_options(options)
        return load("mpegg._write:MpeggWriter")(source, **options)
    raise ValueError(f"mode is 'r' or 'w', not {mode!r}")


def data_units(
    source: SourceLike, *, storage_options: Mapping[str, Any] | None = None
) -> Iterator[RawReference | ParameterSet | AccessUnit]:
    """The data units of an .mgb or .mgg file, in the order of the file."""
    from mpegg._format import (
        PREFIX_SIZES,
        RAW_REFERENCE,
        RawReference,
        UnitEntry,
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
        for offset, size, contents in scan(file, kind).data_units:
            if contents is None:
                prefix = PREFIX_SIZES[RAW_REFERENCE]
                yield RawReference._read(BitReader(file.read_at(offset + prefix, size - prefix)))
            else:
                yield contents.load(file) if isinstance(contents, UnitEntry) else contents
    finally:
        file.close()
