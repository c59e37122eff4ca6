"""Counts where the bytes of a CRAM file go."""

from __future__ import annotations

from collections import Counter
from typing import Any

from cramio.cram._format import CORE, UNMAPPED, CompressionHeader, CramFile


def inspect(file: CramFile) -> dict[str, Any]:
    counts = Counter({"containers": 0, "slices": 0, "records": 0, "bases": 0})
    parts: dict[str, dict[str, Any]] = {}
    modes = set()
    end = file.first_offset
    for container in file.containers():
        compression = container.compression_header()
        names = _block_names(compression)
        counts.update(containers=1, records=container.header.record_count, bases=container.header.base_count)
        end = container.body_offset + container.header.length
        for slice_ in container.slices():
            counts["slices"] += 1
            embedded = slice_.header.embedded_reference_id
            if embedded >= 0:
                modes.add("embedded")
            elif compression.reference_required and slice_.header.reference_sequence_id != UNMAPPED:
                modes.add("external")
            for key, block in slice_._blocks_by_id().items():
                if block.raw_size:
                    name = "embedded reference" if key == embedded else names.get(key, f"block {key}")
                    part = parts.setdefault(name, {"name": name, "codecs": [], "stored": 0, "raw": 0})
                    part["codecs"] = sorted({*part["codecs"], block.codec})
                    part["stored"] += len(block.data)
                    part["raw"] += block.raw_size
    structure = (file.source.size or end) - file.first_offset - sum(part["stored"] for part in parts.values())
    return {
        "version": "{}.{}".format(*file.version),
        **counts,
        "reference": ", ".join(sorted(modes)) or "none",
        "parts": [
            *parts.values(),
            {"name": "SAM header", "codecs": [], "stored": file.first_offset, "raw": len(file.header_text)},
            {"name": "structure", "codecs": [], "stored": structure, "raw": structure},
        ],
    }


def _block_names(compression: CompressionHeader) -> dict[int | None, str]:
    readers: dict[int | None, dict[str, None]] = {}
    tags = {f"{key[:2]}:{key[2]}": encoding for key, encoding in compression.tags.items()}
    for name, encoding in {**compression.data_series, **tags}.items():
        for block in encoding._blocks():
            readers.setdefault(block, {})[name] = None
    return {**{block: "+".join(names) for block, names in readers.items()}, CORE: "core"}
