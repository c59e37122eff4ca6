"""Turns rows into access units and MPEG-G records: clauses 10, 11 and 13 of ISO/IEC 23092-2, backwards."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._encode.group import EncodedGroup, GroupEncoder, framed_units
    from mpegg._encode.kernels import (
        Grouper,
        PlainReads,
        RecordFormatter,
        UnitFramer,
        contigs_named,
        steps_back,
    )
else:
    __getattr__ = on_first_use(__name__)
