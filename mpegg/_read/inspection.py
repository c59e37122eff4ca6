"""Counts the bytes that each descriptor, column of extras and box takes in an MPEG-G file."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

from mpegg._entropy import TOKENTYPES, Descriptor, symbol_width
from mpegg._extras import KEY
from mpegg._format import ParameterSet, read_labels, scan
from seqcodecs._base import Error, UnsupportedCodecError, cram_method_name

if TYPE_CHECKING:
    from mpegg._extras import Extras
    from mpegg._format import AccessUnit, Block, Dataset, Layout
    from seqrecords._io import Source

_WIDE_SYMBOL = 4  # the bytes that a position or a length counts for before compression


def inspect_records(source: Source, reads: int) -> dict[str, Any]:
    return {"version": "2020", "records": reads, "parts": [_part("records", source.size or 0)]}


def inspect(source: Source, kind: str, extras: Extras | None) -> dict[str, Any]:
    size, layout = source.size or 0, scan(source, kind)
    parts: dict[str, dict[str, Any]] = {}
    reads, modes = 0, set()
    for prefix, entries in (("", layout.units), ("embedded reference: ", layout.reference_units)):
        for entry in entries:
            unit = entry.load(source)
            try:
                _count_blocks(unit, prefix, parts)
            except Error as error:
                raise entry.locate(error, source) from None
            if entries is layout.units:
                reads += unit.header.reads_count
                modes.add(_reference_mode(unit, layout))
    others = {
        "raw reference": sum(raw.length for raw in layout.raw_sequences),
        "index table": sum(box.size for dataset in layout.datasets for box in dataset.table_boxes[-1:]),
    }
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
        "layout": ", ".join(dict.fromkeys(map(_layout_name, layout.datasets))),
        "parameter_sets": sum(isinstance(contents, ParameterSet) for _, _, contents in layout.data_units),
        "access_units": len(layout.units),
        "classes": ", ".join(f"{class_id.name} {count}" for class_id, count in sorted(classes.items())),
        "records": reads,
        "extras": "no" if extras is None else "sidecar" if kind == "mgb" else "box",
        "reference": ", ".join(sorted(modes - {"none"})) or "none",
        **({"labels": _labels(source, layout)} if layout.label_boxes else {}),
        "parts": [*parts.values(), *(_part(name, stored) for name, stored in others.items() if stored)],
    }


def _part(name: str, size: int) -> dict[str, Any]:
    return {"name": name, "codecs": [], "stored": size, "raw": size}


def _layout_name(dataset: Dataset) -> str:
    if dataset.header is None or not dataset.header.mit_flag:
        return "plain"
    return "index table" if dataset.header.block_header_flag else "descriptor streams"


def _labels(source: Source, layout: Layout) -> list[dict[str, Any]]:
    """Positions are as the file has them, from 0. A contig whose name is not known goes by its sequence_ID."""
    names = {
        (dataset.group_id, dataset.dataset_id, sequence.sequence_id): sequence.name.decode("latin-1")
        for dataset in layout.datasets
        for sequence in (dataset.reference.sequences if dataset.reference else ())
    }
    return [
        {
            "name": label.name.decode(errors="replace"),
            "regions": [
                {
                    "dataset": region.dataset_id,
                    "contig": names.get(
                        (label.group_id, region.dataset_id, region.sequence_id), str(region.sequence_id)
                    ),
                    "start": region.start_position,
                    "end": region.end_position,
                    "classes": "+".join(class_id.name for class_id in region.classes),
                }
                for region in label.regions
            ],
        }
        for box in layout.label_boxes
        for label in read_labels(source, box)
    ]


def _reference_mode(unit: AccessUnit, layout: Layout) -> str:
    if unit.parameters.crps:
        return unit.parameters.crps.cr_alg_id.name.lower().replace("_", " ")
    if unit.header.au_type.name == "U":
        return "none"
    return "embedded" if layout.reference_units or layout.raw_sequences else "external"


def _count_blocks(unit: AccessUnit, prefix: str, parts: dict[str, dict[str, Any]]) -> None:
    for block in unit.blocks:
        name = prefix + block.descriptor.name.lower()
        part = parts.setdefault(name, _part(name, 0))
        codec = unit.parameters.configuration(block.descriptor, unit.header.au_type).codec_name
        part["codecs"] = sorted({*part["codecs"], codec})
        part["stored"] += len(block.payload)
        part["raw"] += _raw_size(unit, block)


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
