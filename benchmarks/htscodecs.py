"""htscodecs through ctypes: the peer of our codecs in benchmarks, and their oracle in tests."""

import ctypes
import ctypes.util
import shutil
import subprocess
import sys
from array import array
from collections.abc import Callable, Sequence
from ctypes import byref, c_char_p, c_int, c_size_t, c_uint, c_void_p
from functools import cache

_SIGNATURES = {
    "htscodecs_version": (),
    "rans_compress": (c_char_p, c_uint, c_void_p, c_int),
    "rans_uncompress": (c_char_p, c_uint, c_void_p),
    "rans_compress_4x16": (c_char_p, c_uint, c_void_p, c_int),
    "rans_uncompress_4x16": (c_char_p, c_uint, c_void_p),
    "arith_compress": (c_char_p, c_uint, c_void_p, c_int),
    "arith_uncompress": (c_char_p, c_uint, c_void_p),
    "fqz_compress": (c_int, c_void_p, c_void_p, c_size_t, c_void_p, c_int, c_void_p),
    "fqz_decompress": (c_char_p, c_size_t, c_void_p, c_void_p, c_int),
    "tok3_encode_names": (c_void_p, c_int, c_int, c_int, c_void_p, c_void_p),
    "tok3_decode_names": (c_char_p, c_uint, c_void_p),
}
_ENCODERS = {"rans4x8": "rans_compress", "ransNx16": "rans_compress_4x16", "arith": "arith_compress"}
_DECODERS = {
    "rans4x8": "rans_uncompress",
    "ransNx16": "rans_uncompress_4x16",
    "arith": "arith_uncompress",
    "tok3": "tok3_decode_names",
}
_CRAM_MAJOR = 3  # fqzcomp stores strands only for this version
_REVERSE = 16


class _Records(ctypes.Structure):
    _fields_ = (("count", c_int), ("lengths", c_void_p), ("flags", c_void_p))


class Library:
    """One build of htscodecs. With `keep` false a result is not copied out, so that it is timed fairly."""

    def __init__(self, address_of: Callable[[str], int]) -> None:
        self._call = {
            name: ctypes.CFUNCTYPE(c_void_p, *arguments)(address_of(name))
            for name, arguments in _SIGNATURES.items()
        }
        self._free = ctypes.CFUNCTYPE(None, c_void_p)(("free", ctypes.CDLL(None)))
        self.name = f"htscodecs {ctypes.string_at(self._call['htscodecs_version']()).decode()}"

    def __repr__(self) -> str:
        return self.name

    def encode(
        self,
        codec: str,
        data: bytes,
        *,
        keep: bool = True,
        order: int = 0,
        flags: int = 0,
        level: int = 0,
        arith: bool = False,
        lengths: Sequence[int] = (),
        reverse: Sequence[int] = (),
    ) -> bytes:
        """`level` is tok3's effort, or one of fqzcomp's four presets."""
        size = c_size_t()  # The functions that set 32 bits set its low half.
        if codec in _ENCODERS:
            address = self._call[_ENCODERS[codec]](data, len(data), byref(size), order | flags)
            return self._take(address, size.value, keep)
        scratch = ctypes.create_string_buffer(data)  # These two write to their input.
        if codec == "tok3":
            address = self._call["tok3_encode_names"](scratch, len(data), level, arith, byref(size), None)
        else:
            strands = array("I", [_REVERSE * bool(flag) for flag in reverse] or bytes(4 * len(lengths)))
            sizes = array("I", lengths)
            records = _Records(len(sizes), sizes.buffer_info()[0], strands.buffer_info()[0])
            compress = self._call["fqz_compress"]
            address = compress(_CRAM_MAJOR, byref(records), scratch, len(data), byref(size), level, None)
        return self._take(address, size.value, keep)

    def decode(self, codec: str, data: bytes, *, keep: bool = True) -> bytes:
        size = c_size_t()
        if codec == "fqzcomp":
            address = self._call["fqz_decompress"](data, len(data), byref(size), None, 0)
        else:
            address = self._call[_DECODERS[codec]](data, len(data), byref(size))
        return self._take(address, size.value, keep)

    def quality_lengths(self, data: bytes, most_records: int) -> list[int]:
        """The lengths of the records in an fqzcomp stream."""
        lengths = (c_int * most_records)()
        self._take(self._call["fqz_decompress"](data, len(data), byref(c_size_t()), lengths, most_records))
        return [length for length in lengths if length]

    def _take(self, address: int | None, size: int = 0, keep: bool = False) -> bytes:
        if not address:
            raise ValueError(f"{self.name} failed")
        data = ctypes.string_at(address, size) if keep else b""
        self._free(address)
        return data


@cache
def libraries() -> tuple[Library, ...]:
    """The builds within reach: the system's, and the one inside pysam."""
    return tuple(filter(None, (_of_system(), _inside_pysam())))


def _exported(path: str, name: str) -> int:
    return ctypes.cast(ctypes.CDLL(path)[name], c_void_p).value or 0


def _of_system() -> Library | None:
    path = ctypes.util.find_library("htscodecs")
    return Library(lambda name: _exported(path, name)) if path else None


def _inside_pysam() -> Library | None:
    """pysam does not export these functions, so they are found by their distance from one that it does."""
    if sys.platform != "linux" or not shutil.which("nm"):
        return None
    from pysam.libchtslib import __file__ as path

    table = subprocess.run(["nm", "--defined-only", path], capture_output=True, text=True).stdout
    offsets = {row[2]: int(row[0], 16) for row in map(str.split, table.splitlines()) if len(row) == 3}
    if not offsets.keys() >= _SIGNATURES.keys():
        return None
    base = _exported(path, "cram_open") - offsets["cram_open"]
    return Library(lambda name: base + offsets[name])
