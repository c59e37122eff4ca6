"""Ceilings on the sizes that a file may claim, checked before anything is allocated."""

from __future__ import annotations

import os

from seqcodecs._base.errors import LimitError

_SCALES = {"K": 1 << 10, "M": 1 << 20, "G": 1 << 30}


class Limits:
    """The limits of this process. Assign to raise one, or set CRAMIO_LIMITS=block=2G,nesting=8.

    - `block`: bytes of one block or subsequence, decoded
    - `slice`: bytes of one slice or access unit, decoded
    - `records`: records in one slice or access unit
    - `record`: bases of one read, or bytes of one record or line
    - `header`: bytes of header text
    - `entries`: lines and fields of a header or index, or bytes of a CRAM slice's headers
    - `contexts`: adaptive contexts of one stream
    - `nesting`: codecs or encodings inside one another
    """

    __slots__ = ("block", "contexts", "entries", "header", "nesting", "record", "records", "slice")

    def __init__(self, settings: str = "") -> None:
        self.block = 1 << 29
        self.slice = 1 << 30
        self.records = 1 << 22
        self.record = 1 << 28
        self.header = 1 << 28
        self.entries = 1 << 22
        self.contexts = 1 << 26
        self.nesting = 4
        for setting in filter(None, settings.replace(" ", "").split(",")):
            name, _, value = setting.partition("=")
            scale = _SCALES.get(value[-1:].upper())
            digits = value[:-1] if scale else value
            if name in self.__slots__ and digits.isdecimal():
                setattr(self, name, int(digits) * (scale or 1))
            else:
                import warnings

                names = ", ".join(self.__slots__)
                warnings.warn(f"CRAMIO_LIMITS: ignoring {setting!r}; the limits are {names}", stacklevel=2)

    def _check(self, name: str, claimed: int, what: str) -> None:
        """Raise if `claimed` is above the limit `name`. `what` is its unit, such as "bytes in a block"."""
        if claimed > getattr(self, name):
            raise self._exceeded(name, f"{claimed:,} {what}")

    def _check_entries(self, text: bytes | bytearray, what: str) -> None:
        """Limit the lines and fields of `text`: each becomes an object, which costs far more than its bytes."""
        if len(text) > self.entries:
            self._check("entries", sum(map(text.count, b"\t\n\r")), f"lines and fields in {what}")

    def _exceeded(self, name: str, what: str) -> LimitError:
        return LimitError(
            f"{what}: above the '{name}' limit of {getattr(self, name):,}",
            remedy=f"If the file is sound, raise cramio.limits.{name} or set CRAMIO_LIMITS={name}=N.",
        )

    def __repr__(self) -> str:
        settings = ",".join(f"{name}={getattr(self, name)}" for name in self.__slots__)
        return f"Limits({settings!r})"


limits = Limits(os.environ.get("CRAMIO_LIMITS", ""))
