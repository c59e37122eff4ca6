"""pysam's small functions: qualities as text, reverse complements, and settings."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from cramio._faidx import _COMPLEMENTS
from cramio.pysam._errors import lacking

if TYPE_CHECKING:
    IntArray = array[int]
else:
    IntArray = array  # Python 3.11 cannot subscript it, which `typing.get_type_hints` would try.

_Bases = TypeVar("_Bases", str, bytes, bytearray)
_settings: dict[str, Any] = {"verbosity": 3, "encoding errors": "strict"}


@cache
def _shifted(offset: int) -> bytes:
    return bytes((byte + offset) % 256 for byte in range(256))


def qualitystring_to_array(input_str: str | bytes | None, offset: int = 33) -> IntArray | None:
    """Phred values from their text. None stays None."""
    if input_str is None:
        return None
    text = input_str.encode("latin-1") if isinstance(input_str, str) else input_str
    return array("B", text.translate(_shifted(-offset)))


def array_to_qualitystring(qualities: IntArray | None, offset: int = 33) -> str | None:
    """The text of an array of type "B". None stays None."""
    if qualities is not None and memoryview(qualities).format != "B":
        raise ValueError(f"expected an array of type 'B', not {memoryview(qualities).format!r}")
    return qualities_to_qualitystring(qualities, offset)


def qualities_to_qualitystring(qualities: Iterable[int] | None, offset: int = 33) -> str | None:
    """The text of Phred values. None stays None."""
    if qualities is None:
        return None
    is_bytes = isinstance(qualities, array) and qualities.typecode == "B"
    return bytes(qualities if is_bytes else iter(qualities)).translate(_shifted(offset)).decode("latin-1")


def reverse_complement(seq: _Bases) -> _Bases:
    """The other strand, in the same case."""
    return seq[::-1].translate(_COMPLEMENTS)


def reverse_complement_inplace(seq: bytearray) -> None:
    """Turn bases into those of the other strand."""
    seq[:] = reverse_complement(bytes(seq))


def _swap(name: str, value: Any) -> Any:
    old, _settings[name] = _settings[name], value
    return old


def get_verbosity() -> int:
    """What `set_verbosity` was given last."""
    return int(_settings["verbosity"])


def set_verbosity(verbosity: int) -> int:
    """Returns the old level. It changes nothing: cramio's messages are Python warnings."""
    return int(_swap("verbosity", verbosity))


def get_encoding_error_handler() -> str:
    """What `set_encoding_error_handler` was given last."""
    return str(_settings["encoding errors"])


def set_encoding_error_handler(name: str) -> str:
    """Returns the old handler. Bytes that are not UTF-8 always become lone surrogates."""
    if name not in ("strict", "surrogateescape"):
        raise lacking(f"the encoding error handler {name!r}", "Use 'surrogateescape'.")
    return str(_swap("encoding errors", name))
