"""The boxes of an .mgg file (ISO/IEC 23092-1), laid out as Genie writes them."""

from __future__ import annotations

from mpegg._format.parameters import EncodingParameters, ParameterSet
from seqcodecs._base import BitReader, BitWriter, CorruptFileError, Structure, UnsupportedFormatError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._format.units import AccessUnit

BOX_HEADER_SIZE = 12
MAJOR_BRAND = b"MPEG-G"
VERSION = b"2000"
FIRST_EDITION = b"1900"
MD5, SHA256 = range(2)  # checksum_alg
MPEGG_REFERENCE, RAW_REFERENCE_FILE, FASTA_REFERENCE = range(3)  # reference_type
_CHECKSUM_SIZES = (16, 32)


class Box(Structure):
    """Where a box is. `offset` and `size` are those of its value."""

    key: bytes
    offset: int
    size: int

    @classmethod
    def read(cls, bits: BitReader, offset: int) -> Box:
        """The box whose header is at `offset` in the file."""
        key, length = bits.take(4), bits.u(64)
        if length < BOX_HEADER_SIZE:
            raise CorruptFileError(f"box {key!r} of {length} bytes is smaller than its header", offset=offset)
        return cls(key, offset + BOX_HEADER_SIZE, length - BOX_HEADER_SIZE)


def box_header(key: bytes, size: int) -> bytes:
    """What goes before a value of `size` bytes."""
    return key + (BOX_HEADER_SIZE + size).to_bytes(8)


def box(contents: FileHeader | DatasetGroupHeader | ReferenceBox | DatasetHeader) -> bytes:
    bits = BitWriter()
    contents.write(bits)
    return _boxed(contents.KEY, bits)


def _boxed(key: bytes, bits: BitWriter) -> bytes:
    value = bits.getvalue()
    return box_header(key, len(value)) + value


class FileHeader(Structure):
    """The box that opens the file."""

    KEY = b"flhd"

    version: bytes = VERSION
    compatible_brands: tuple[bytes, ...] = ()

    @classmethod
    def read(cls, bits: BitReader) -> FileHeader:
        if (brand := bits.take(len(MAJOR_BRAND))) != MAJOR_BRAND:
            raise CorruptFileError(f"expected the brand {MAJOR_BRAND!r}, found {brand!r}")
        return cls(bits.take(4), tuple(bits.take(4) for _ in range(bits.remaining // 4)))

    def write(self, bits: BitWriter) -> None:
        bits.put(MAJOR_BRAND + self.version + b"".join(self.compatible_brands))


class DatasetGroupHeader(Structure):
    """The first box of a dgcn."""

    KEY = b"dghd"

    group_id: int
    version: int
    dataset_ids: tuple[int, ...]

    @classmethod
    def read(cls, bits: BitReader) -> DatasetGroupHeader:
        return cls(bits.u(8), bits.u(8), tuple(bits.u(16) for _ in range(bits.remaining // 2)))

    def write(self, bits: BitWriter) -> None:
        bits.u(8, self.group_id)
        bits.u(8, self.version)
        for dataset_id in self.dataset_ids:
            bits.u(16, dataset_id)


class ReferenceSequence(Structure):
    """A contig. Its length is 0 if the file does not give it, and only an external one has a checksum."""

    name: bytes
    length: int
    sequence_id: int
    checksum: bytes = b""


def with_distinct_ids(sequences: tuple[ReferenceSequence, ...]) -> tuple[ReferenceSequence, ...]:
    """Genie gives the ID 0 to every sequence from a file of the first edition, which numbers them in order."""
    if not any(sequence.sequence_id for sequence in sequences):
        return tuple(sequence._replace(sequence_id=index) for index, sequence in enumerate(sequences))
    seen: dict[int, ReferenceSequence] = {}
    for sequence in sequences:
        if (earlier := seen.setdefault(sequence.sequence_id, sequence)) is not sequence:
            names = b" and ".join((earlier.name, sequence.name)).decode(errors="replace")
            raise CorruptFileError(
                f"the sequences {names} both have the ID {sequence.sequence_id}",
                remedy="Their reads cannot be told apart: correct the IDs, or have the file written again.",
            )
    return sequences


class ReferenceBox(Structure, kw_only=True):
    """The names of a reference's sequences, and where its bases are."""

    KEY = b"rfgn"

    group_id: int = 0
    reference_id: int = 0
    name: bytes = b""
    version: tuple[int, int, int] = (0, 0, 0)
    sequences: tuple[ReferenceSequence, ...]
    ref_uri: bytes | None = None  # None if the reference is a dataset of this file
    checksum_alg: int = SHA256
    reference_type: int = FASTA_REFERENCE
    dataset: tuple[int, int] = (0, 0)  # the group and the ID of the dataset, if it is one

    @classmethod
    def read(cls, bits: BitReader, edition: bytes = VERSION) -> ReferenceBox:
        group_id, reference_id, name = bits.u(8), bits.u(8), bits.string()
        version = bits.u(16), bits.u(16), bits.u(16)
        entries = [
            (bits.string(), 0, index) if edition == FIRST_EDITION else (bits.string(), bits.u(32), bits.u(16))
            for index in range(bits.u(16))
        ]
        uri, algorithm, kind = None, SHA256, MPEGG_REFERENCE
        if bits.u(8) & 1:
            uri, algorithm, kind = bits.string(), bits.u(8), bits.u(8)
            if algorithm > SHA256:
                raise CorruptFileError(f"checksum_alg is {algorithm}, not 0 (MD5) or 1 (SHA-256)")
        dataset = (bits.u(8), bits.u(16)) if kind == MPEGG_REFERENCE else (0, 0)
        # The first edition has one checksum for a whole MPEG-G reference, which says nothing of a contig.
        summed = uri is not None and (edition, kind) != (FIRST_EDITION, MPEGG_REFERENCE)
        size = _CHECKSUM_SIZES[algorithm] if summed else 0
        return cls(
            group_id=group_id,
            reference_id=reference_id,
            name=name,
            version=version,
            sequences=with_distinct_ids(
                tuple(ReferenceSequence(*entry, bits.take(size)) for entry in entries)
            ),
            ref_uri=uri,
            checksum_alg=algorithm,
            reference_type=kind,
            dataset=dataset,
        )

    def write(self, bits: BitWriter) -> None:
        bits.u(8, self.group_id)
        bits.u(8, self.reference_id)
        bits.string(self.name)
        for number in (*self.version, len(self.sequences)):
            bits.u(16, number)
        for sequence in self.sequences:
            bits.string(sequence.name)
            bits.u(32, sequence.length)
            bits.u(16, sequence.sequence_id)
        bits.u(8, self.ref_uri is not None)
        if self.ref_uri is not None:
            bits.string(self.ref_uri)
            bits.u(8, self.checksum_alg)
            bits.u(8, self.reference_type)
        if self.ref_uri is None or self.reference_type == MPEGG_REFERENCE:
            bits.u(8, self.dataset[0])
            bits.u(16, self.dataset[1])
        if self.ref_uri is not None:
            bits.put(b"".join(sequence.checksum for sequence in self.sequences))


class DatasetHeader(Structure, kw_only=True):
    """The first box of a dtcn, for a dataset with block headers and no master index table.

    Reading stops before the class U signatures and the thresholds, which serve only that table.
    """

    KEY = b"dthd"

    group_id: int = 0
    dataset_id: int = 0
    version: bytes = VERSION
    multiple_alignments_flag: bool = False
    pos_40_bits_flag: bool = False
    reference_id: int | None = None  # None if no sequence is listed
    sequence_ids: tuple[int, ...] = ()
    seq_blocks: tuple[int, ...] = ()  # for each sequence; Genie writes zeros
    dataset_type: int
    parameters_update_flag: bool = False
    alphabet_id: int = 0
    num_u_access_units: int = 0  # Genie writes 0 whatever there are

    @classmethod
    def read(cls, bits: BitReader) -> DatasetHeader:
        group_id, dataset_id, version = bits.u(8), bits.u(16), bits.take(4)
        multiple, _offsets_64, _non_overlapping, pos_40, block_headers = (bits.flag() for _ in range(5))
        if not block_headers or bits.flag():
            layout = "a master index table (mitb)" if block_headers else "descriptor streams (dscn)"
            raise UnsupportedFormatError(
                f"dataset {dataset_id} is stored with {layout}",
                remedy="Have the program that wrote it save an .mgb, or an .mgg with block headers only.",
            )
        _class_contiguous, count = bits.flag(), bits.u(16)
        return cls(
            group_id=group_id,
            dataset_id=dataset_id,
            version=version,
            multiple_alignments_flag=multiple,
            pos_40_bits_flag=pos_40,
            reference_id=bits.u(8) if count else None,
            sequence_ids=tuple(bits.u(16) for _ in range(count)),
            seq_blocks=tuple(bits.u(32) for _ in range(count)),
            dataset_type=bits.u(4),
            parameters_update_flag=bits.flag(),
            alphabet_id=bits.u(7),
            num_u_access_units=bits.u(32),
        )

    def write(self, bits: BitWriter) -> None:
        bits.u(8, self.group_id)
        bits.u(16, self.dataset_id)
        bits.put(self.version)
        for flag in (self.multiple_alignments_flag, True, False, self.pos_40_bits_flag, True, False, False):
            bits.flag(flag)
        bits.u(16, len(self.sequence_ids))
        if self.sequence_ids:
            bits.u(8, self.reference_id or 0)
        for sequence_id in self.sequence_ids:
            bits.u(16, sequence_id)
        for count in self.seq_blocks or (0,) * len(self.sequence_ids):
            bits.u(32, count)
        bits.u(4, self.dataset_type)
        bits.flag(self.parameters_update_flag)
        bits.u(7, self.alphabet_id)
        bits.u(32, self.num_u_access_units)
        if self.num_u_access_units:
            bits.u(64, 0)  # No signatures. Genie and jmpeg-g divide these bits into different fields.
        for _ in self.sequence_ids:
            bits.flag(True)
            bits.u(31, 0)  # the threshold


def read_parameter_box(bits: BitReader, dataset: DatasetHeader) -> ParameterSet:
    """The value of a pars box."""
    _group_and_dataset, own, parent = bits.u(24), bits.u(8), bits.u(8)
    if dataset.parameters_update_flag:
        # These repeat fields of the encoding parameters.
        _flags_and_alphabet, has_signature = bits.u(10), bits.flag()
        if has_signature and bits.flag():
            bits.u(8)
        bits.align()
    return ParameterSet(own, parent, EncodingParameters._read(bits))


def parameter_box(parameter_set: ParameterSet, group_id: int = 0, dataset_id: int = 0) -> bytes:
    bits = BitWriter()
    bits.u(8, group_id)
    bits.u(16, dataset_id)
    parameter_set._write(bits)
    return _boxed(b"pars", bits)


def access_unit_box(unit: AccessUnit) -> bytes:
    """An aucn box: an auhd box, then the blocks as they are."""
    header, value = BitWriter(), BitWriter()
    unit.header._write(header, unit.parameters)
    value.put(_boxed(b"auhd", header))
    for block in unit.blocks:
        block._write(value)
    return _boxed(b"aucn", value)
