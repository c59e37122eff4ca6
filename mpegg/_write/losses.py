"""Tells the user what the access units could not hold."""

from __future__ import annotations

from mpegg._extras import HELD
from seqcodecs._base import UnrepresentableError
from seqrecords._io import warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    from mpegg._encode import GroupEncoder

_LOSSES = {  # The cause and the outcome of each kind of loss that PlainReads notes.
    "no seq": ("SEQ is '*'", "it becomes N"),
    "letters": ("SEQ has '=', or an IUPAC code that the dialect lacks", "that becomes N"),
    "qualities": ("QUAL is above 93", "it becomes 93"),
    "splices": (
        "CIGAR has a splice (N) that the dialect cannot hold",
        "the rest of the read is soft-clipped",
    ),
    "odd cigar": ("CIGAR has a form that MPEG-G lacks", "it is simplified"),
    "placement": ("RNAME or POS of a mapped read is missing or too large", "the read becomes unmapped"),
}
_BEYOND_GENIE = ("letters", "splices")


def refuse_beyond_genie(losses: Mapping[str, int], place_of: Callable[[int], str]) -> None:
    for kind in _BEYOND_GENIE:
        if kind in losses:
            raise UnrepresentableError(
                _LOSSES[kind][0],
                remedy="Write an .mgg or .mgb with extras, or leave out compat= (command line: --compat).",
                place=place_of(losses[kind]),
            )


def report(name: str, losses: Mapping[str, int], encoder: GroupEncoder) -> None:
    """`losses` has the first record of each kind."""
    notes = [
        f" In record {record + 1:,} and perhaps others, {', so '.join(_LOSSES[kind])}."
        for kind, record in sorted(losses.items(), key=lambda loss: loss[1])
        if not encoder.extras or (encoder.genie and kind in _BEYOND_GENIE)
    ]
    if not encoder.extras:
        kept = " Read groups are kept." if encoder.groups else ""
        warn(f"{name} has no extras, and so loses {HELD}.{kept}{''.join(notes)}")
    elif notes:
        warn(f"{name}: Genie does not read the extras, and will see some reads changed.{''.join(notes)}")
