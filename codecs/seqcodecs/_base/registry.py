"""Finds a codec by its name, its CRAM block method or its MPEG-G encoding mode."""

from __future__ import annotations

import os
import sys

from seqcodecs._base.codec import Codec
from seqcodecs._base.errors import UnsupportedCodecError
from seqcodecs._base.lazy import BUILT_IN, load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.metadata import EntryPoint
    from typing import Any

ENTRY_POINT_GROUP = "cramio.codecs"

CRAM_METHODS = ("raw", "gzip", "bzip2", "xz", "rans4x8", "ransNx16", "arith", "fqzcomp", "tok3")
MPEGG_MODES = ("cabac", "xz", "zstd", "bsc")

_codecs: dict[str, Codec] = {}
_plug_ins: dict[str, EntryPoint] | None = None


def register(name: str, codec: Codec) -> None:
    """Add or replace a codec. The name "cram-N" or "mpegg-N" claims a method or mode that has no name."""
    _codecs[name] = codec


def get(name: str) -> Codec:
    """The codec called `name`: one that was registered, else a plug-in, else a built-in one.

    The built-in ones are raw, gzip, bzip2, xz, zstd, rans4x8, ransNx16, arith, fqzcomp, tok3 and cabac.
    Raises UnsupportedCodecError for a name that has no codec.
    """
    if name not in _codecs:
        if name in _installed():
            codec = _load_plug_in(_installed()[name])
        elif name in BUILT_IN:
            codec = load(BUILT_IN[name])
        else:
            raise UnsupportedCodecError(
                f"no codec is registered for compression method {name!r}",
                remedy="Re-encode the file with another method, or install a plug-in that adds this one.",
            )
        _codecs.setdefault(name, codec() if isinstance(codec, type) else codec)
    return _codecs[name]


def cram_method_name(method: int) -> str:
    return CRAM_METHODS[method] if 0 <= method < len(CRAM_METHODS) else f"cram-{method}"


def mpegg_mode_name(mode: int) -> str:
    return MPEGG_MODES[mode] if 0 <= mode < len(MPEGG_MODES) else f"mpegg-{mode}"


def for_cram_method(method: int) -> Codec:
    """The codec of a CRAM block's method byte."""
    return get(cram_method_name(method))


def for_mpegg_mode(mode: int) -> Codec:
    """The codec of an MPEG-G encoding_mode_ID."""
    return get(mpegg_mode_name(mode))


def _load_plug_in(point: EntryPoint) -> Any:
    try:
        return point.load()
    except (ImportError, AttributeError) as error:
        raise UnsupportedCodecError(
            f"the plug-in {point.value} for compression method {point.name!r} cannot be loaded ({error})",
            remedy="Repair or uninstall its package.",
        ) from error


def _installed() -> dict[str, EntryPoint]:
    global _plug_ins
    if _plug_ins is None:
        found = {}
        if _group_is_declared():
            from importlib.metadata import entry_points

            found = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
        _plug_ins = found
    return _plug_ins


def _group_is_declared() -> bool:
    """Look before importing importlib.metadata, which takes longer than reading a small file."""
    section = f"[{ENTRY_POINT_GROUP}]".encode()
    for folder in sys.path:
        try:
            entries = os.listdir(folder or ".")
        except OSError:
            continue
        for entry in entries:
            path = f"{folder or '.'}/{entry}/entry_points.txt"
            if entry.endswith((".dist-info", ".egg-info")) and os.access(path, os.F_OK):  # Most have none.
                try:
                    with open(path, "rb", buffering=0) as points:
                        if section in points.read():
                            return True
                except OSError:
                    continue
    return False
