"""Finds the reference bases that an access unit was coded against, and checks them."""

from __future__ import annotations

from _weakref import proxy
from functools import partial

from mpegg._format import MD5, DataClass
from mpegg._read.contigs import as_text, contig_line
from mpegg._read.embedded import EmbeddedBases, span_of
from seqcodecs._base import ChecksumError, Error, ReferenceMismatchError
from seqrecords._columns import Header
from seqrecords._io import ProcessLock
from seqrecords._reference import References, as_reference

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Mapping

    from mpegg._decode import Fetch
    from mpegg._format import Dataset, Entry, Layout, RawEntry, ReferenceBox, ReferenceSequence, UnitEntry
    from mpegg._read.contigs import ContigNames
    from seqrecords._io import Source
    from seqrecords._reference import Contig, PackedBases

_HASH_CHUNK = 1 << 20
_SHORT = 1 << 14  # bases. Each group that has reads on such a contig reads all of it.
_DAMAGE_HINT = "If this is that FASTA, the file's checksum may be damaged."
_GENIE_HINT = (
    "Genie stores wrong checksums if the FASTA's .fai and .sha256 files did not exist before its run: "
    "if that is so here, pass check_reference=False (command line: --no-reference-check)."
)


class Bases:
    """Looks inside the file first, and then wherever the references of a CRAM are looked for.

    `stated` is the SAM header in the extras, if the file has them.
    """

    def __init__(
        self, source: Source, layout: Layout, contigs: ContigNames, check: bool, stated: Header | None
    ) -> None:
        self._stated = stated
        self._source = source
        self._contigs = contigs
        self._check = check
        self._lock = ProcessLock()
        # The proxy avoids a cycle, so a reader that is dropped closes its file at once.
        self._embedded = EmbeddedBases(source, partial(Bases._base_of, proxy(self)))
        self._first_dataset = layout.datasets[0]
        self._raw: dict[int, list[RawEntry]] = {}
        for raw in layout.raw_sequences:
            self._raw.setdefault(raw.sequence_id, []).append(raw)
        # By group, dataset and sequence. The dataset None stands for all of the group.
        self._units: dict[tuple[int, int | None, int], list[Entry]] = {}
        for entry in layout.reference_units:
            for dataset_id in (entry.dataset.dataset_id, None):
                key = entry.dataset.group_id, dataset_id, entry.header.ref_sequence_id
                self._units.setdefault(key, []).append(entry)
        self._inside: dict[object, Fetch | None] = {}
        self._outside: dict[tuple[int, int], Contig] = {}
        self._finders: dict[int, References] = {}

    def fetch(self, entry: Entry, start: int, stop: int) -> bytes:
        """The bases that a unit was coded against. Nothing is looked for until some are needed."""
        key = self._key(entry)
        if key not in self._inside:
            # If the file has both, the raw reference only serves to decode the reference dataset.
            entries = self._units.get(key) or self._raw.get(entry.header.sequence_id)
            self._inside[key] = self._embedded.sequence(entries) if entries else None
        return (self._inside[key] or self._external(entry))(start, stop)

    def short(self, dataset: Dataset, sequences: Mapping[int, ReferenceSequence]) -> dict[int, bytes]:
        """The short ones among `sequences`. Both are by their reference ids in the stated header.

        Any that is missing, wrong or cannot be checked is left to `fetch`, which says so.
        """
        box, wanted = dataset.reference, [key for key, each in sequences.items() if each.length <= _SHORT]
        if (
            self._units
            or self._raw
            or not (wanted and box and box.checksum_alg == MD5)
            or self._stated is None
        ):
            return {}
        try:
            fasta = self._contigs.user_fasta()
            found = {} if fasta is None else fasta.short_contigs(self._stated, wanted).by_id()
        except Error:
            return {}
        return {
            key: as_reference(bases)
            for key, (bases, digest) in found.items()
            if digest == sequences[key].checksum or not self._check
        }

    def span(self, dataset: Dataset, sequence: ReferenceSequence, start: int, stop: int) -> bytes | None:
        """Bases of any other sequence, or None if they too are left to `fetch`."""
        if self._units or self._raw or not any(sequence.checksum):
            return None
        try:
            return as_reference(self._checked(dataset, sequence).fetch(start, stop))
        except Error:
            return None

    def hold(self, units: list[UnitEntry]) -> dict[int, PackedBases]:
        """By sequence_ID, the external contigs of units of one dataset: whole, checked, and kept from now on.

        One that is missing or wrong is left out, and `fetch` says so if its bases are needed.
        """
        external = {
            entry.header.sequence_id: entry
            for entry in units
            if not (entry.parameters.crps or self._raw or self._key(entry) in self._units)
        }
        if not external:
            return {}
        try:
            with self._lock:
                finder, sequences = self._finder(units[0].dataset), self._contigs.sequences(units[0].dataset)
                ids = {
                    key: finder._header.get_tid(as_text(sequences[key].name))
                    for key in external
                    if key in sequences
                }
                packed = finder.pack(ids.values(), hashing=self._check)
            held = {key: packed[ref_id] for key, ref_id in ids.items() if ref_id in packed}
            for key in held:
                self._external(external[key])
        except Error:
            return {}
        return held

    def embedded_sequences(self) -> Iterator[tuple[str, int, Fetch]]:
        """The name, the length and the bases of each sequence that the file itself holds."""
        coded = {
            (units[0].dataset, key[2]): units for key, units in self._units.items() if key[1] is not None
        }
        held = {(self._first_dataset, sequence_id): raw for sequence_id, raw in self._raw.items()} | coded
        # Several datasets may hold the same contig.
        by_contig = {self._contigs.ref_id(*key): key for key in held}
        for _, (dataset, sequence_id) in sorted(by_contig.items()):
            entries = held[dataset, sequence_id]
            name = as_text(self._contigs.sequences(dataset)[sequence_id].name)
            yield name, max(span_of(entry)[1] for entry in entries), self._embedded.sequence(entries)

    def close(self) -> None:
        for finder in self._finders.values():
            finder.close()

    def _key(self, entry: Entry) -> tuple[int, int | None, int]:
        """Where in `_units` the sequence is that a unit was coded against, if the file holds it."""
        dataset, box, sequence_id = entry.dataset, entry.dataset.reference, entry.header.sequence_id
        if box is None:
            return dataset.group_id, None, sequence_id
        if box.ref_uri is None and (*box.dataset, sequence_id) in self._units:
            return *box.dataset, sequence_id
        return dataset.group_id, dataset.dataset_id, sequence_id

    def _base_of(self, entry: Entry) -> Fetch:
        """What a unit of a reference dataset was coded against. That is never coded against a third."""
        key, is_other = self._key(entry), entry.header.sequence_id != entry.header.ref_sequence_id
        if (key, is_other) not in self._inside:
            plain = [
                unit for unit in self._units.get(key, ()) if is_other and unit.header.au_type == DataClass.U
            ]
            entries = plain or self._raw.get(entry.header.sequence_id)
            self._inside[key, is_other] = self._embedded.sequence(entries) if entries else None
        return self._inside[key, is_other] or self._external(entry)

    def _external(self, entry: Entry) -> Fetch:
        sequence = self._contigs.sequences(entry.dataset)[entry.header.sequence_id]
        contig = self._checked(entry.dataset, sequence)
        if not any(sequence.checksum) and entry.header.au_start_position >= contig.length:
            raise ReferenceMismatchError(
                f"the reads start at {entry.header.au_start_position + 1:,}, "
                f"and {contig.name} of {contig.origin} has only {contig.length:,} bases",
                remedy=self._remedy(sequence, entry.dataset.reference),
            )
        return contig.fetch

    def _checked(self, dataset: Dataset, sequence: ReferenceSequence) -> Contig:
        box = dataset.reference
        key = id(box), sequence.sequence_id
        with self._lock:
            if key not in self._outside:
                # A finder looks there first too, but takes time to make for each sequence that the file lists.
                fasta, name = self._contigs.user_fasta(), as_text(sequence.name)
                if (contig := None if fasta is None else fasta.get(name)) is None:
                    finder = self._finder(dataset)
                    contig = finder.contig(finder._header.get_tid(name))
                if self._check and box and any(sequence.checksum):
                    if cause := _mismatch(contig, sequence, box.checksum_alg):
                        # Genie writes no extras.
                        hint = _DAMAGE_HINT if self._stated else f"{_DAMAGE_HINT} {_GENIE_HINT}"
                        remedy = f"{self._remedy(sequence, box)} {hint}"
                        raise ReferenceMismatchError(cause, remedy=remedy)
                elif self._check:
                    self._finder(dataset)._warn_unchecked(contig, "the file has no checksum for it")
                self._outside[key] = contig
        return self._outside[key]

    def _remedy(self, sequence: ReferenceSequence, box: ReferenceBox | None) -> str:
        """For a wrong FASTA, with what the file says of the right one."""
        line = contig_line(sequence, box) | _uri_field(box)
        if line.get("UR") == "file://":  # as written for a reference that had no path
            del line["UR"]
        for stated in self._stated._lines("SQ") if self._stated else ():
            if stated.get("SN") == line["SN"]:
                line.update(stated)
        return References(None, Header({"SQ": [line]}), self._source.name).mismatch_remedy(0)

    def _finder(self, dataset: Dataset) -> References:
        box = dataset.reference
        if id(box) not in self._finders:
            header = _header_of(self._contigs.sequences(dataset).values(), box)
            self._finders[id(box)] = References(self._contigs.user_fasta(), header, self._source.name)
        return self._finders[id(box)]


def _header_of(sequences: Iterable[ReferenceSequence], box: ReferenceBox | None) -> Header:
    by_name, uri = {sequence.name: sequence for sequence in sequences}, _uri_field(box)
    if not as_text(b"".join(by_name)).isprintable():
        return Header({"SQ": [contig_line(sequence, box) | uri for sequence in by_name.values()]})
    # The same as text, which is far quicker to make and to check.
    end, has_md5 = f"\tUR:{uri['UR']}\n" if uri else "\n", box is not None and box.checksum_alg == MD5
    lines = [
        f"@SQ\tSN:{as_text(name)}\tLN:{each.length}"
        + (f"\tM5:{each.checksum.hex()}{end}" if has_md5 and any(each.checksum) else end)
        for name, each in by_name.items()
    ]
    return Header("".join(lines))


def _uri_field(box: ReferenceBox | None) -> dict[str, str]:
    """ref_uri as UR, so that it is followed by the same rules: to a local file only, never through ".."."""
    uri = as_text(box.ref_uri or b"") if box else ""
    return {"UR": uri} if uri and uri.isprintable() else {}


def _mismatch(contig: Contig, sequence: ReferenceSequence, algorithm: int) -> str | None:
    """How the checksums differ. Genie hashes the letters as they are, and M5 in upper case: either will do.

    Raises if the stored one is damaged: the digests of different bases never agree in half of their bytes.
    """
    name = "MD5" if algorithm == MD5 else "SHA-256"
    found = []
    for upper in (algorithm == MD5, algorithm != MD5):
        found.append(_digest(contig, algorithm, upper))
        if found[-1] == sequence.checksum:
            return None
        if 2 * sum(map(int.__eq__, found[-1], sequence.checksum)) >= len(sequence.checksum):
            raise ChecksumError(
                f"the file's {name} of {contig.name} is damaged: it is {sequence.checksum.hex()}, "
                f"and {contig.origin} gives nearly the same, {found[-1].hex()}",
                remedy="The FASTA is the right one. Copy the file again from its source, "
                "or pass check_reference=False (command line: --no-reference-check).",
            )
    return (
        f"{contig.name} was written against bases with {name} {sequence.checksum.hex()}, "
        f"but {contig.origin} gives {found[0].hex()}"
    )


def _digest(contig: Contig, algorithm: int, upper: bool) -> bytes:
    if algorithm == MD5 and upper:
        return bytes.fromhex(contig.md5())
    import hashlib

    digest = hashlib.md5(usedforsecurity=False) if algorithm == MD5 else hashlib.sha256()
    for start in range(0, contig.length, _HASH_CHUNK):
        digest.update(contig.fetch(start, start + _HASH_CHUNK, upper))
    return digest.digest()
