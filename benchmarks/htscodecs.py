"""The system's libhtscodecs through ctypes, with the interface of our codecs."""

from __future__ import annotations

import ctypes
import ctypes.util
from array import array
from collections.abc import Sequence
from ctypes import POINTER, byref, c_char_p, c_int, c_size_t, c_uint, c_void_p
from functools import cache
from typing import Any

_BYTE_CODECS = {
    "rans4x8": ("rans_compress", "rans_uncompress"),
    "ransNx16": ("rans_compress_4x16", "rans_uncompress_4x16"),
    "arith": ("arith_compress", "arith_uncompress"),
}


class _Slice(ctypes.Structure):
    _fields_ = (("records", c_int), ("lengths", c_void_p), ("flags", c_void_p))


@cache
def library() -> ctypes.CDLL | None:
    path = ctypes.util.find_library("htscodecs")
    return ctypes.CDLL(path) if path else None


@cache
def _function(name: str, result: Any, *arguments: Any) -> Any:
    function = getattr(library(), name)
    function.restype, function.argtypes = result, arguments
    return function


def version() -> str:
    return str(_function("htscodecs_version", c_char_p)().decode())


def _take(address: int | None, size: int, keep: bool) -> bytes:
    if not address:
        raise ValueError("htscodecs failed")
    data = ctypes.string_at(address, size) if keep else b""
    _function("free", None, c_void_p)(address)
    return data


def encode(
    codec: str,
    data: bytes,
    *,
    keep: bool = True,
    order: int = 0,
    flags: int = 0,
    level: int = 0,
    arith: bool = False,
    lengths: Sequence[int] = (),
) -> bytes:
    """With `keep` false the result is not copied out, which would count against the library's time."""
    size = c_size_t()  # The functions that set 32 bits set its low half.
    if codec == "tok3":
        call = _function("tok3_encode_names", c_void_p, c_void_p, c_int, c_int, c_int, c_void_p, c_void_p)
        address = call(ctypes.create_string_buffer(data), len(data), level, arith, byref(size), None)
    elif codec == "fqzcomp":
        columns = array("I", lengths), array("I", bytes(4 * len(lengths)))
        records = _Slice(len(lengths), *(column.buffer_info()[0] for column in columns))
        call = _function(
            "fqz_compress", c_void_p, c_int, POINTER(_Slice), c_char_p, c_size_t, c_void_p, c_int, c_void_p
        )
        address = call(4, records, data, len(data), byref(size), level, None)
    else:
        call = _function(_BYTE_CODECS[codec][0], c_void_p, c_char_p, c_uint, c_void_p, c_int)
        address = call(data, len(data), byref(size), order | flags)
    return _take(address, size.value, keep)


def decode(codec: str, data: bytes, *, keep: bool = True) -> bytes:
    size = c_size_t()
    if codec == "fqzcomp":
        call = _function("fqz_decompress", c_void_p, c_char_p, c_size_t, c_void_p, c_void_p, c_int)
        address = call(data, len(data), byref(size), None, 0)
    else:
        name = "tok3_decode_names" if codec == "tok3" else _BYTE_CODECS[codec][1]
        address = _function(name, c_void_p, c_char_p, c_uint, c_void_p)(data, len(data), byref(size))
    return _take(address, size.value, keep)
