"""What each profile trades: the size of a slice, and the codecs that a block may try."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from cramio.cram._format import Version
from seqcodecs._base import Structure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Method(Structure):
    """A codec and its options. A slow one has a `cost` above 1, by which its output counts as larger."""

    codec: str
    options: Mapping[str, Any] = {}
    cost: float = 1.0
    is_screened: bool = False  # on samples of a large block, before it is tried on all of it


class Profile(Structure, eq=False):
    records: int  # in a slice, at most
    size: int  # of a slice's names, CIGARs, bases and tags, at most
    general: tuple[Method, ...]
    names: tuple[Method, ...]  # for blocks of strings that each end in NUL
    qualities: tuple[Method, ...]
    methods: tuple[Method, ...]  # all of those, in the order in which they are tried

    @property
    def barcodes(self) -> tuple[Method, ...]:
        """For the values of a text tag that all have one length."""
        return self.general + tuple(method for method in self.names if method not in self.general)


PROFILES = ("fast", "normal", "small", "archive")
_SLICE_RECORDS = (10_000, 10_000, 25_000, 100_000)
_BYTES_PER_RECORD = 500


@cache
def profile(name: str, version: Version) -> Profile:
    if name not in PROFILES:
        raise ValueError(f"unknown profile {name!r}: choose from {', '.join(PROFILES)}")
    effort = PROFILES.index(name)
    # On bases, gzip is at its slowest and seldom wins.
    gzip = Method("gzip", {"level": (1, 6, 7, 9)[effort]}, (1.1, 1.02, 1.01, 1.0)[effort], name == "normal")
    library = (gzip, Method("bzip2", cost=1.04 if name == "small" else 1.01)) if effort >= 2 else (gzip,)
    if version == (3, 0):
        rans: tuple[Method, ...] = (Method("rans4x8", {"order": 0}), Method("rans4x8", {"order": 1}))
        general, names, qualities = rans + library, rans + library, rans + library[1:]
    else:
        rans = (
            (Method("ransNx16"), Method("arith", cost=1.005)) if name == "archive" else (Method("ransNx16"),)
        )
        general, names, qualities = rans + library, library, rans
        if effort >= 1:
            names = (Method("tok3", {"level": (1, 3, 7, 9)[effort], "arith": name == "archive"}), *library)
        if effort >= 2:
            qualities = (*rans, Method("fqzcomp", {"level": (1, 1, 3, 9)[effort]}, cost=1.005))
    records = _SLICE_RECORDS[effort]
    own = tuple(method for method in names + qualities if method not in general)
    return Profile(records, records * _BYTES_PER_RECORD, general, names, qualities, rans + own + library)
