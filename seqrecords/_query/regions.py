"""Regions, in samtools' syntax."""

from __future__ import annotations

from seqcodecs._base import RegionError
from seqrecords._io import message_without_secrets, without_secrets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import TypeAlias

    Span: TypeAlias = tuple[int, int]

UNPLACED = -1
END = 1 << 62  # beyond every position
_SCALES = {"k": 3, "m": 6, "g": 9}


def contig_id(name: str, ids: Mapping[str, int]) -> int:
    if name in ids:
        return ids[name]
    if name == "*":
        return UNPLACED
    if similar := near_miss(name, ids):
        remedy = f"Did you mean '{similar}'?"
    elif ids:
        remedy = f"Its contigs are {', '.join(list(ids)[:5])}{', ...' if len(ids) > 5 else '.'}"
    else:
        remedy = "It has no contigs: its reads are not aligned, or its header has no @SQ lines."
    raise RegionError(f"the file has no contig named '{without_secrets(name)}'", remedy=remedy)


def near_miss(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that was probably meant."""

    def bare(name: str) -> str:
        name = name.strip().lower().removeprefix("chr")
        return "m" if name == "mt" else name

    candidates, wanted = list(names), bare(name)
    for candidate in candidates:
        if bare(candidate) == wanted:
            return candidate
    from difflib import get_close_matches

    # Comparing costs the product of the lengths, so only a reasonable number of short names take part.
    short = [candidate for candidate in candidates[:5000] if len(candidate) < 100]
    return next(iter(get_close_matches(name[:100], short, n=1, cutoff=0.8)), None)


def resolve(
    contig: str | None, start: int | None, stop: int | None, region: str | None, ids: Mapping[str, int]
) -> tuple[int, Span]:
    """The reference id and span that the arguments of `fetch` mean."""
    if region is not None and (contig, start, stop) == (None, None, None):
        return parse_region(region, ids)
    if region is not None or contig is None:
        raise RegionError("give either a contig, with any start and stop, or a region")
    if not isinstance(contig, str):
        raise TypeError(message_without_secrets(f"a contig is given by its name, not as {contig!r}"))
    if (start, stop) == (None, None) and contig not in ids:
        return parse_region(contig, ids)
    first, last = int(start or 0), END if stop is None else int(stop)
    if not 0 <= first <= last:
        raise RegionError(
            f"start {start} and stop {stop} are not a range",
            remedy="Count from 0, with stop at or after start.",
        )
    return contig_id(contig, ids), (min(first, END), min(last, END))


def parse_region(region: str, ids: Mapping[str, int]) -> tuple[int, Span]:
    """The reference id and 0-based span of "name", "name:from", "name:from-to" or "{name}:from-to"."""
    if region.startswith("{") and region not in ids:
        name, brace, rest = region[1:].rpartition("}")
        if not brace or rest[:1] not in ("", ":"):
            raise _malformed(region, "its braces do not enclose a name")
        return contig_id(name, ids), _span(region, rest[1:])
    name, colon, positions = region.rpartition(":")
    if not colon:
        return contig_id(region, ids), (0, END)
    if region in ids:
        if name in ids and _bounds(positions):
            raise RegionError(
                f"region '{region}' is ambiguous: both it and '{name}' are contigs",
                remedy=f"Write {{{region}}} or {{{name}}}:{positions}.",
            )
        return ids[region], (0, END)
    return contig_id(name if name in ids or _bounds(positions) else region, ids), _span(region, positions)


def _span(region: str, positions: str) -> Span:
    bounds = _bounds(positions)
    if bounds is None:
        raise _malformed(region, f"'{positions}' is not a range of positions")
    first, last = bounds
    if last < first:
        raise _malformed(region, "it ends before it starts")
    return max(first - 1, 0), last


def _bounds(positions: str) -> tuple[int, int] | None:
    first, _, last = positions.replace(" ", "").partition("-")
    try:
        return _position(first) if first else 1, _position(last) if last else END
    except ValueError:
        return None


def _position(text: str) -> int:
    """A number such as 1,500,000, 1.5M or 1.5e6."""
    text = text.replace(",", "").removeprefix("+").lower()
    digits, marker, exponent = text.partition("e")
    power = int(exponent) if marker else _SCALES.get(text[-1:], 0)
    whole, _, fraction = (digits[:-1] if power and not marker else digits).partition(".")
    if not (whole + fraction).isdecimal() or not 0 <= power < 100:
        raise ValueError(text)
    return min(int(int(whole + fraction) * 10**power // 10 ** len(fraction)), END)


def _malformed(region: str, reason: str) -> RegionError:
    return RegionError(
        message_without_secrets(f"cannot read region '{region}': {reason}"),
        remedy="Write it as chr1, chr1:1000 or chr1:1,000-2,000.",
    )
