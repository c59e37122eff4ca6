"""Finds the extras of a file: in a box of an .mgg, or in the sidecar of an .mgb."""

from __future__ import annotations

from mpegg._extras.marks import KEY, MAGIC, SUFFIX
from seqcodecs._base import CorruptFileError, Error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._extras.groups import Extras
    from mpegg._format import Layout
    from seqrecords._io import Source


def find_extras(source: Source, outline: Layout, named: Source | None = None) -> Extras | None:
    """The extras of a file, checked against it. None if it has none. `named` is their sidecar.

    A PermissionError leaves open whether it has any.
    """
    if outline.file_header is not None:
        return _in_box(source, outline)
    sidecar = named or source.beside(SUFFIX)
    if sidecar is None:
        return None
    from mpegg._extras.groups import Extras

    try:
        return Extras(sidecar, 0, sidecar.size or 0, source, outline)
    except BaseException as error:
        sidecar.close()
        if isinstance(error, Error):
            error.locate(file=sidecar.name)
        raise


def are_announced(layout: Layout) -> bool:
    return layout.file_header is not None and KEY in layout.file_header.compatible_brands


def _in_box(source: Source, layout: Layout) -> Extras | None:
    # A box is ours if two of three marks say so: the brand, the key and the magic. So damage to one of
    # them is reported, and not taken for a file with no extras.
    announced = are_announced(layout)
    for box in layout.trailer:
        if announced + (box.key == KEY) + (source.read_at(box.offset, len(MAGIC)) == MAGIC) < 2:
            continue
        from mpegg._extras.groups import Extras

        try:
            if box.key != KEY:
                raise CorruptFileError(f"their box has the key {box.key!r}, not {KEY!r}")
            return Extras(source, box.offset, box.size, source, layout)
        except Error as error:
            raise error.locate(file=source.name, place="extras", offset=box.offset) from None
    return None
