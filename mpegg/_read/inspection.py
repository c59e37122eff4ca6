"""Counts the bytes that each descriptor, column of extras and box takes in an MPEG-G file."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

from mpegg._entropy import TOKENTYPES, Descriptor, symbol_width
from mpegg._extras import KEY
from mpegg._format import ParameterSet
from seqcodecs._base import Error, UnsupportedCodecError, cram_method_name

if TYPE_CHECKING:
    from mpegg._extras import Extras
    from mpegg._format import AccessUnit, Block, Layout, UnitEntry
    from seqrecords._io import Source

_WIDE_SYMBOL = 4  # the bytes that a position or a length counts for before compression


def inspect(source: Source, kind: str, layout: Layout, reads: int, extras: Extras | None) -> dict[str, Any]:
    size = source.size or 0
    if kind == "mgrec":
        return {"version": "2020", "records": reads, "parts": [_part("records", size)]}
    parts: dict[str, dict[str, Any]] = {}
    for prefix, entries in (("", layout.units), ("embedded reference: ", layout.reference_units)):
        for entry in entries:
            _count_blocks(source, entry, prefix, parts)
    others = {"raw reference": sum(raw.length for raw in layout.raw_sequences)}
    for box in layout.trailer:
        if not (extras and box.key == KEY):
            name = f"box {box.key.decode('latin-1')}"
            others[name] = others.get(name, 0) + box.size
    if extras:
        _count_columns(extras, parts)
        size += extras.size if kind == "mgb" else 0
    others["structure"] = size - sum(others.values()) - sum(part["stored"] for part in parts.values())
    classes = Counter(entry.header.au_type for entry in layout.units)
    return {
        "version": layout.file_header.version.decode("latin-1") if layout.file_header else "2020",
        "datasets": len(layout.datasets),
        "parameter_sets": sum(isinstance(contents, ParameterSet) for _, _, contents in layout.data_units),
        "access_units": len(layout.units),
        "classes": ", ".join(f"{class_id.name} {count}" for class_id, count in sorted(classes.items())),
        "records": reads,
        "extras": "no" if extras is None else "sidecar" if kind == "mgb" else "box",
        "reference": ", ".join(sorted({_reference_mode(entry, layout) for entry in layout.units})) or "none",
        "parts": [*parts.values(), *(_part(name, stored) for name, stored in others.items() if stored)],
    }


def _part(name: str, size: int) -> dict[str, Any]:
    return {"name": name, "codecs": [], "stored": size, "raw": size}


def _reference_mode(entry: UnitEntry, layout: Layout) -> str:
    if entry.parameters.crps:
        return entry.parameters.crps.cr_alg_id.name.lower().replace("_", " ")
    if entry.header.au_type.name == "U":
        return "none"
    return "embedded" if layout.reference_units or layout.raw_sequences else "external"


def _count_blocks(source: Source, entry: UnitEntry, prefix: str, parts: dict[str, dict[str, Any]]) -> None:
    unit = entry.load(source)
    for block in unit.blocks:
        name = prefix + block.descriptor.name.lower()
        part = parts.setdefault(name, _part(name, 0))
        codec = unit.parameters.configuration(block.descriptor, unit.header.au_type).codec_name
        part["codecs"] = sorted({*part["codecs"], codec})
        part["stored"] += len(block.payload)
        try:
            part["raw"] += _raw_size(unit, block)
        except Error as error:
            raise entry.locate(error, source) from None


def _count_columns(extras: Extras, parts: dict[str, dict[str, Any]]) -> None:
    for key, column in extras.columns():
        name = f"extras: {key.decode('latin-1')}"
        part = parts.setdefault(name, _part(name, 0))
        part["codecs"] = sorted({*part["codecs"], cram_method_name(column.method)})
        part["stored"] += len(column.payload)
        part["raw"] += column.size


def _raw_size(unit: AccessUnit, block: Block) -> int:
    try:
        subsequences = unit._decode(block.descriptor)
    except UnsupportedCodecError:
        return len(block.payload)
    return sum(
        _symbol_bytes(block.descriptor, number, symbols) for number, symbols in enumerate(subsequences)
    )


def _symbol_bytes(descriptor: Descriptor, number: int, symbols: Any) -> int:
    if not isinstance(symbols, bytes):
        return int(symbols.remaining)
    width = 1 if descriptor in TOKENTYPES else symbol_width(descriptor, number)
    return len(symbols) // width * min(width, _WIDE_SYMBOL)
