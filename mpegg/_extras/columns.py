"""Tables of named columns, each compressed by itself."""

from __future__ import annotations

from mpegg._extras.kernels import leading_numbers, numbers
from seqcodecs._base import CRAM_METHODS, ChecksumError, CorruptFileError, Error, Structure, get, limits
from seqrecords._io import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Mapping
    from typing import Any

    from seqcodecs._base import Bytes

_LONGEST_NUMBER = 10  # bytes
_WORTH_COMPRESSING = 24  # bytes
_SAMPLE = 1 << 17  # the bytes on which codecs are tried
_GLANCE = 1 << 13
_ORDER_1, _STRIPE = 0x01, 0x08  # flags of rANS Nx16


class ExtrasCursor:
    """Reads LEB128 numbers and strings of bytes. `what` names the data in errors."""

    def __init__(self, data: Bytes, what: str) -> None:
        self._data = memoryview(data)
        self._at = 0
        self._what = what

    @property
    def remaining(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> memoryview:
        if size > self.remaining:
            raise CorruptFileError(f"{self._what} ends early")
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self) -> int:
        value = 0
        for shift in range(0, 64, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128 and not value >> 64:
                return value
        raise CorruptFileError(f"{self._what} holds a number of more than 64 bits")

    def numbers(self, count: int) -> list[int]:
        count = min(count, self.remaining + 1)
        values, size = leading_numbers(
            bytes(self._data[self._at : self._at + _LONGEST_NUMBER * count]), count
        )
        if len(values) < count:
            raise CorruptFileError(f"{self._what} ends early")
        self._at += size
        return values


def check_crc(data: Bytes, expected: int, what: str, remedy: str | None = None) -> None:
    if (found := crc32(data)) != expected:
        raise ChecksumError(f"the CRC32 of {what} is {found:08x}, not {expected:08x}", remedy=remedy)


def is_tag_column(name: bytes) -> bool:
    """Those are named as in "NM:C"."""
    return len(name) == 4 and name[2:3] == b":"


class Column(Structure):
    """A column as it is stored. `method` is numbered as CRAM numbers its codecs."""

    method: int
    size: int
    payload: Bytes

    @classmethod
    def compress(cls, name: bytes, data: bytes) -> Column:
        """Try codecs on the start of `data`, and use the best."""
        stored = cls(0, len(data), data)
        if len(data) < _WORTH_COMPRESSING:
            return stored
        sample = data[:_SAMPLE]
        choices = _choices(name)
        if len(data) > 2 * _GLANCE and not _suits_gzip(data[:_GLANCE]):
            choices.remove(("gzip", {}))
        trials = [(get(codec).encode(sample, **options), codec, options) for codec, options in choices]
        payload, codec, options = min(trials, key=lambda trial: len(trial[0]))
        if len(sample) < len(data):
            payload = get(codec).encode(data, **options)
        return cls(CRAM_METHODS.index(codec), len(data), payload) if len(payload) < len(data) else stored

    def expand(self, name: bytes) -> bytes:
        try:
            return bytes(get(CRAM_METHODS[self.method]).decode(self.payload, self.size))
        except Error as error:
            raise error.locate(place=f"column {name.decode('latin-1')}") from None


def _suits_gzip(data: bytes) -> bool:
    """Whether it is near enough to rANS to be worth a whole trial, which is slow."""
    return len(get("gzip").encode(data)) < 1.1 * len(get("ransNx16").encode(data))


def _choices(name: bytes) -> list[tuple[str, dict[str, Any]]]:
    choices: list[tuple[str, dict[str, Any]]] = [("ransNx16", {}), ("gzip", {})]
    if is_tag_column(name) and name[3] in b"sSiIfB":
        stripes = 2 if name[3] in b"sS" else 4
        choices += [
            ("ransNx16", {"flags": flags, "stripes": stripes}) for flags in (_STRIPE, _STRIPE | _ORDER_1)
        ]
    return choices


def write_columns(columns: Mapping[bytes, Any]) -> bytes:
    """A table of columns, given as buffers. Those of zeros alone are left out, unless they hold a tag."""
    parts: list[Bytes] = []
    for name, buffer in columns.items():
        data = bytes(buffer)
        if is_tag_column(name) or data != bytes(len(data)):
            column = Column.compress(name, data)
            parts += numbers(len(name)), name, numbers(column.method, column.size, len(column.payload))
            parts.append(column.payload)
    return b"".join(parts)


def read_columns(cursor: ExtrasCursor, known: Container[bytes], limit: str) -> dict[bytes, Column]:
    """The columns that fill the rest of `cursor`, still compressed. `limit` names the one on their size."""
    columns = {}
    while cursor.remaining:
        name = bytes(cursor.take(cursor.number()))
        if name in columns or not (name in known or is_tag_column(name)):
            raise CorruptFileError(f"the column {name[:40]!r} is unknown, or comes twice")
        method, size, stored = cursor.numbers(3)
        columns[name] = column = Column(method, size, cursor.take(stored))
        if column.method >= len(CRAM_METHODS):
            raise CorruptFileError(f"the column {name!r} has the unknown method {column.method}")
    limits._check(limit, sum(column.size for column in columns.values()), "bytes in a table of columns")
    return columns
