"""Genie's JSON sidecar, X.mgb.json: the only place where a bare .mgb has the names of its contigs."""

from __future__ import annotations

import json

from mpegg._format.boxes import MD5, SHA256, ReferenceBox, ReferenceSequence, with_distinct_ids
from seqcodecs._base import CorruptFileError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_VERSION_KEYS = ("reference_major_version", "reference_minor_version", "reference_patch_version")
_EXTRAS_KEY = "cramio_extras"  # Genie passes over a key that it does not know.


def read_sidecar(data: bytes) -> ReferenceBox | None:
    """The reference that the sidecar describes, if any."""
    try:
        reference = json.loads(data).get("reference")
        return None if reference is None else _read_reference(reference)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise CorruptFileError(
            f"this is not a sidecar as Genie writes them ({type(error).__name__}: {error})",
            remedy="Copy it again, or remove it: the contigs are then named in the order of the FASTA.",
        ) from None


def announces_extras(data: bytes) -> bool:
    """Whether the sidecar says that the file was written with an .extras."""
    try:
        return json.loads(data).get(_EXTRAS_KEY) is True
    except (ValueError, AttributeError, RecursionError):
        return False


def _read_reference(reference: dict[str, Any]) -> ReferenceBox:
    external = reference.get("external_ref", {})
    entries = reference["seqs"]
    checksums = external.get("ref_type_other_checksums") or [""] * len(entries)
    sequences = tuple(
        ReferenceSequence(
            _bytes(entry["name"]),
            _below(entry["length"], 1 << 40),
            _below(entry["id"], 1 << 16),
            bytes.fromhex(checksum),
        )
        for entry, checksum in zip(entries, checksums, strict=True)
    )
    _below(len(sequences), (1 << 16) + 1)
    return ReferenceBox(
        name=_bytes(reference.get("reference_name", "")),
        sequences=with_distinct_ids(sequences),
        ref_uri=_bytes(external["ref_uri"]) if external else None,
        checksum_alg=MD5 if external.get("checksum_alg") == MD5 else SHA256,
    )


def _below(number: object, bound: int) -> int:
    if not isinstance(number, int) or not 0 <= number < bound:
        raise ValueError(f"{number!r} is not a number below {bound:,}")
    return number


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def write_sidecar(reference: ReferenceBox | None, *, extras: bool = False) -> bytes:
    """A sidecar with every key that Genie insists on. An embedded reference gets an empty ref_uri."""
    sidecar: dict[str, Any] = {
        "CC_mode_flag": False,
        "DT_metadata_value": "",
        "DT_protection_value": "",
        "MIT_flag": False,
        "version": 0,
    }
    if extras:
        sidecar[_EXTRAS_KEY] = True
    if reference is not None:
        sidecar["reference"] = {
            "external_ref": {
                "checksum_alg": reference.checksum_alg,
                "ref_type_other_checksums": [sequence.checksum.hex() for sequence in reference.sequences],
                "ref_uri": _text(reference.ref_uri or b""),
                "reference_type": reference.reference_type,
            },
            "reference_metadata_value": "",
            "reference_name": _text(reference.name),
            **dict(zip(_VERSION_KEYS, reference.version, strict=True)),
            "seqs": [
                {"id": sequence.sequence_id, "length": sequence.length, "name": _text(sequence.name)}
                for sequence in reference.sequences
            ],
        }
    return json.dumps(sidecar, indent=4, sort_keys=True).encode()
