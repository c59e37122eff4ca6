"""The boxes of an .mgg file (ISO/IEC 23092-1), laid out as Genie writes them."""

from __future__ import annotations

from mpegg._entropy import Descriptor
from mpegg._format.parameters import DataClass, EncodingParameters, ParameterSet
from seqcodecs._base import BitReader, BitWriter, CorruptFileError, Structure, UnsupportedFormatError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._format.units import AccessUnitHeader

BOX_HEADER_SIZE = 12  # a key of 4 bytes and a length of 8
MAJOR_BRAND = b"MPEG-G"
VERSION = b"2000"
FIRST_EDITION = b"1900"
MD5, SHA256 = range(2)  # checksum_alg
MPEGG_REFERENCE, RAW_REFERENCE_FILE, FASTA_REFERENCE = range(3)  # reference_type
_CHECKSUM_SIZES = (16, 32)  # by checksum_alg


class Box(Structure):
    """Where a box is. `offset` and `size` are those of its value."""

    key: bytes
    offset: int
    size: int

    @property
    def start(self) -> int:
        """The offset of its key."""
        return self.offset - BOX_HEADER_SIZE

    @property
    def stop(self) -> int:
        return self.offset + self.size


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
    """The first box of a dataset group (dgcn)."""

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


# The name of rfgn boxes that no dataset uses. They give the order of contigs that lie in several datasets.
CONTIG_ORDER = b"order of contigs"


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
    """The first box of a dataset (dtcn). Its classes and thresholds are read only if it has an index table."""

    KEY = b"dthd"

    group_id: int = 0
    dataset_id: int = 0
    version: bytes = VERSION
    multiple_alignments_flag: bool = False
    byte_offset_size_flag: bool = True  # whether offsets have 64 bits, not 32
    pos_40_bits_flag: bool = False
    block_header_flag: bool = True  # False if the blocks are in descriptor streams
    mit_flag: bool = False  # whether it has a master index table, as descriptor streams always do
    reference_id: int | None = None  # None if no sequence is listed
    sequence_ids: tuple[int, ...] = ()
    seq_blocks: tuple[int, ...] = ()  # for each sequence; Genie writes zeros
    dataset_type: int
    # The classes in the table, each with the descriptors that have a stream.
    classes: tuple[tuple[DataClass, tuple[Descriptor, ...]], ...] = ()
    parameters_update_flag: bool = False
    alphabet_id: int = 0
    num_u_access_units: int = 0  # Genie writes 0 whatever there are
    thresholds: tuple[int, ...] = ()  # for each sequence: how far reads may reach past the end of their unit

    @classmethod
    def read(cls, bits: BitReader) -> DatasetHeader:
        group_id, dataset_id, version = bits.u(8), bits.u(16), bits.take(4)
        multiple, offsets_64, _non_overlapping, pos_40, block_headers = (bits.flag() for _ in range(5))
        indexed = not block_headers or bits.flag()
        _in_order, count = bits.flag(), bits.u(16)
        header = cls(
            group_id=group_id,
            dataset_id=dataset_id,
            version=version,
            multiple_alignments_flag=multiple,
            byte_offset_size_flag=offsets_64,
            pos_40_bits_flag=pos_40,
            block_header_flag=block_headers,
            mit_flag=indexed,
            reference_id=bits.u(8) if count else None,
            sequence_ids=tuple(map(bits.u, [16] * count)),
            seq_blocks=tuple(map(bits.u, [32] * count)),
            dataset_type=bits.u(4),
            classes=tuple(_read_class(bits, block_headers) for _ in range(bits.u(4) if indexed else 0)),
            parameters_update_flag=bits.flag(),
            alphabet_id=bits.u(7),
            num_u_access_units=bits.u(32),
        )
        if not indexed:
            return header
        if len(set(header.sequence_ids)) < count or len(dict(header.classes)) < len(header.classes):
            raise CorruptFileError("it lists a sequence or a class twice")
        if header.num_u_access_units:
            _refuse_signatures(bits, version)
        thresholds = [0]
        for _ in range(count):
            thresholds.append(bits.u(31) if bits.flag() else thresholds[-1])
        return header._replace(thresholds=tuple(thresholds[1:]))

    def write(self, bits: BitWriter) -> None:
        """For a dataset with block headers."""
        bits.u(8, self.group_id)
        bits.u(16, self.dataset_id)
        bits.put(self.version)
        bits.flag(self.multiple_alignments_flag)
        bits.flag(self.byte_offset_size_flag)
        bits.flag(False)  # Access units may overlap.
        bits.flag(self.pos_40_bits_flag)
        bits.flag(True)  # block_header_flag
        bits.flag(self.mit_flag)
        bits.flag(False)  # The units of a class need not lie together.
        bits.u(16, len(self.sequence_ids))
        if self.sequence_ids:
            bits.u(8, self.reference_id or 0)
        for sequence_id in self.sequence_ids:
            bits.u(16, sequence_id)
        for count in self.seq_blocks or (0,) * len(self.sequence_ids):
            bits.u(32, count)
        bits.u(4, self.dataset_type)
        if self.mit_flag:
            bits.u(4, len(self.classes))
            for class_id, _ in self.classes:
                bits.u(4, class_id)
        bits.flag(self.parameters_update_flag)
        bits.u(7, self.alphabet_id)
        bits.u(32, self.num_u_access_units)
        if self.num_u_access_units:
            bits.u(64, 0)  # No signatures. Genie and jmpeg-g divide these bits into different fields.
        previous = None
        for threshold in self.thresholds or (0,) * len(self.sequence_ids):
            bits.flag(threshold != previous)  # jmpeg-g refuses a threshold that is given again.
            if threshold != previous:
                bits.u(31, threshold)
            previous = threshold


def _read_class(bits: BitReader, block_headers: bool) -> tuple[DataClass, tuple[Descriptor, ...]]:
    class_id = DataClass._read(bits)
    descriptors = [bits.u(7) for _ in range(0 if block_headers else bits.u(5))]
    if max(descriptors, default=0) >= len(Descriptor) or len(set(descriptors)) < len(descriptors):
        raise CorruptFileError(
            f"class {class_id.name} has the descriptors {descriptors}, not some of 0 to 17"
        )
    return class_id, tuple(map(Descriptor, descriptors))


def _refuse_signatures(bits: BitReader, version: bytes) -> None:
    """Skip the fields of class U, unless they announce signatures, which no two writers lay out alike."""
    if bits.u(63) & ((1 << 31) - 1 if version == FIRST_EDITION else 1):
        raise UnsupportedFormatError(
            "its index table has the signatures of clusters, which cramio does not read",
            remedy="Have the program that wrote it save an .mgb, or an .mgg with no index table.",
        )
    if bits.flag():
        bits.u(8)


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


def unit_header_box(header: AccessUnitHeader, parameters: EncodingParameters, *, short: bool) -> bytes:
    """An auhd box. A `short` one leaves the sequence and the positions to an index table."""
    bits = BitWriter()
    header._write(bits, parameters, short)
    return _boxed(b"auhd", bits)
