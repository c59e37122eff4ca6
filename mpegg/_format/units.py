"""Data units: raw references, access units and their blocks (ISO/IEC 23092-2, 7.2, 7.3 and 7.5)."""

from __future__ import annotations

from mpegg._entropy import ALPHABETS, TOKENTYPES, Descriptor
from mpegg._format.parameters import REFERENCE, DataClass, EncodingParameters, ParameterSet
from mpegg._format.streams import as_views, descriptor_decoder
from seqcodecs._base import (
    BitReader,
    BitWriter,
    Bytes,
    CorruptFileError,
    Error,
    Structure,
    UnrepresentableError,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any

RAW_REFERENCE, PARAMETER_SET, ACCESS_UNIT = range(3)  # data_unit_type
# By data_unit_type: the bytes before the contents, and how many of their last bits are data_unit_size.
PREFIX_SIZES = (9, 5, 5)
_SIZE_BITS = (64, 22, 29)
_BITS_PER_SYMBOL = (3, 5)  # by alphabet_ID (Table 34)
EXTENDED = ("extended_au_start_position", "extended_au_end_position")
_DESCRIPTORS = tuple(Descriptor)  # Indexing this is ten times as quick as calling the enumeration.
_SPLIT_CASES = range(1, 5)  # of pair: the mate is in another record
# A short header is one in a dataset with an index table, which holds the sequence and the positions in its stead.
# With 40-bit positions in a reference dataset it has 23 bytes, or 29 with mm_threshold and mm_count.
_WIDE_SHORT_HEADERS = (23, 29)
_BLOCK_SIZE_BITS = 29  # block_payload_size, the last field of a block's header


def read_prefix(bits: BitReader) -> tuple[int, int]:
    """data_unit_type and data_unit_size (Table 3)."""
    if (kind := bits.u(8)) > ACCESS_UNIT:
        # The specification says to skip other types, but gives them no size field.
        raise CorruptFileError(f"expected a data unit of type 0, 1 or 2, found type {kind}")
    bits.u(8 * PREFIX_SIZES[kind] - 8 - _SIZE_BITS[kind])
    if (size := bits.u(_SIZE_BITS[kind])) < PREFIX_SIZES[kind]:
        raise CorruptFileError(f"a data unit of {size} bytes is smaller than its own header")
    return kind, size


def data_unit(contents: RawReference | ParameterSet | AccessUnit) -> bytes:
    """The bytes of a data unit (Table 3)."""
    kind = (RawReference, ParameterSet, AccessUnit).index(type(contents))
    body = BitWriter()
    contents._write(body)
    value = body.getvalue()
    return _prefix(kind, len(value)) + value


def _prefix(kind: int, size: int) -> bytes:
    """What goes before `size` bytes of contents."""
    bits = BitWriter()
    bits.u(8, kind)
    bits.u(8 * PREFIX_SIZES[kind] - 8 - _SIZE_BITS[kind], 0)
    bits.u(_SIZE_BITS[kind], PREFIX_SIZES[kind] + size)
    return bits.getvalue()


class RawSequence(Structure):
    """One sequence of a raw reference: the bases from position `seq_start` on."""

    sequence_id: int
    seq_start: int
    ref_sequence: bytes

    _HEADER_SIZE = 12  # sequence_ID, seq_start and seq_end

    @staticmethod
    def _read_header(bits: BitReader) -> tuple[int, int, int]:
        """The sequence's ID, start and number of bases."""
        sequence_id, start, end = bits.u(16), bits.u(40), bits.u(40)
        if end < start:
            raise CorruptFileError(f"raw sequence {sequence_id} ends at {end:,}, before its start {start:,}")
        return sequence_id, start, end - start + 1

    @classmethod
    def _read(cls, bits: BitReader) -> RawSequence:
        sequence_id, start, length = cls._read_header(bits)
        return cls(sequence_id, start, bits.take(length))

    def _write(self, bits: BitWriter) -> None:
        bits.u(16, self.sequence_id)
        bits.u(40, self.seq_start)
        bits.u(40, self.seq_start + len(self.ref_sequence) - 1)
        bits.put(self.ref_sequence)


class RawReference(Structure):
    """raw_reference (Table 5)."""

    sequences: tuple[RawSequence, ...]

    @classmethod
    def _read(cls, bits: BitReader) -> RawReference:
        return cls(tuple(RawSequence._read(bits) for _ in range(bits.u(16))))

    def _write(self, bits: BitWriter) -> None:
        bits.u(16, len(self.sequences))
        for sequence in self.sequences:
            sequence._write(bits)


class Slot(Structure, kw_only=True):
    """What an index table says of one access unit, under the names of AccessUnitHeader. Offsets are in the file."""

    offset: int  # of its aucn box
    is_reference: bool
    access_unit_id: int
    au_type: DataClass
    sequence_id: int = 0
    au_start_position: int = 0
    au_end_position: int = 0
    ref_sequence_id: int = 0
    ref_start_position: int = 0
    ref_end_position: int = 0
    extended_au_start_position: int = 0
    extended_au_end_position: int = 0
    payloads: tuple[tuple[Descriptor, int], ...] = ()  # with their offsets, if they are in descriptor streams

    def completing(self, fields: dict[str, Any], parameters: EncodingParameters) -> dict[str, Any]:
        """The `fields` of a short header, which must agree with the slot, and those that it lacks."""
        if self.is_reference != (parameters.dataset_type == REFERENCE):
            raise CorruptFileError("its parameter set and its dataset differ on whether it is a reference")
        own = vars(self)
        for name in fields.keys() & own.keys():
            if fields[name] != own[name]:
                raise CorruptFileError(f"its {name} is {fields[name]}, and {own[name]} in the index table")
        names = ("sequence_id", "au_start_position", "au_end_position")
        return fields | {name: own[name] for name in names + EXTENDED * parameters.multiple_alignments_flag}


class AccessUnitHeader(Structure, kw_only=True):
    """access_unit_header (Table 19). Positions count from 0, and ends are inclusive."""

    access_unit_id: int
    num_blocks: int
    parameter_set_id: int
    au_type: DataClass
    reads_count: int
    mm_threshold: int = 0
    mm_count: int = 0
    ref_sequence_id: int = 0
    ref_start_position: int = 0
    ref_end_position: int = 0
    sequence_id: int = 0
    au_start_position: int = 0
    au_end_position: int = 0
    extended_au_start_position: int = 0
    extended_au_end_position: int = 0
    signatures: tuple[bytes, ...] = ()  # as letters

    @classmethod
    def _read(
        cls, bits: BitReader, parameter_sets: Mapping[int, EncodingParameters], slot: Slot | None = None
    ) -> AccessUnitHeader:
        """With the `slot` of an index table, `bits` holds a short header and no more."""
        is_wide = bits.remaining in _WIDE_SHORT_HEADERS
        unit_id, num_blocks, set_id, au_type = bits.u(32), bits.u(8), bits.u(8), DataClass._read(bits)
        if set_id not in parameter_sets:
            raise CorruptFileError(f"parameter set {set_id} is used before it is defined")
        parameters = parameter_sets[set_id]
        if au_type not in parameters.class_ids:
            raise CorruptFileError(f"parameter set {set_id} does not list class {au_type.name}")
        # In a short header, one writer takes the width from dthd and another from the parameter set.
        size = parameters._pos_size if slot is None else 40 if is_wide else 32
        widths = _header_fields(au_type, parameters, size, slot is not None)
        fields: dict[str, Any] = {name: bits.u(width) for name, width in widths}
        fields["access_unit_id"], fields["au_type"] = unit_id, au_type
        if slot is not None:
            fields = slot.completing(fields, parameters)
        elif au_type == DataClass.U and parameters.signature_flag:
            fields["signatures"] = tuple(_read_signature(bits, parameters) for _ in range(bits.u(16)))
        bits.align()
        return cls(num_blocks=num_blocks, parameter_set_id=set_id, **fields)

    def _write(self, bits: BitWriter, parameters: EncodingParameters, short: bool = False) -> None:
        bits.u(32, self.access_unit_id)
        bits.u(8, self.num_blocks)
        bits.u(8, self.parameter_set_id)
        bits.u(4, self.au_type)
        for name, width in _header_fields(self.au_type, parameters, parameters._pos_size, short):
            bits.u(width, getattr(self, name))
        if self.au_type == DataClass.U and parameters.signature_flag and not short:
            bits.u(16, len(self.signatures))
            for signature in self.signatures:
                _write_signature(bits, parameters, signature)
        bits.align()


def _header_fields(
    au_type: DataClass, parameters: EncodingParameters, size: int, short: bool
) -> list[tuple[str, int]]:
    """The names and widths of the fields between AU_type and the signatures. A position has `size` bits."""
    fields = [("reads_count", 32)]
    if au_type in (DataClass.N, DataClass.M):
        fields += ("mm_threshold", 16), ("mm_count", 32)
    if parameters.dataset_type == REFERENCE:
        fields += ("ref_sequence_id", 16), ("ref_start_position", size), ("ref_end_position", size)
    if au_type != DataClass.U and not short:
        fields += ("sequence_id", 16), ("au_start_position", size), ("au_end_position", size)
        if parameters.multiple_alignments_flag:
            fields += ("extended_au_start_position", size), ("extended_au_end_position", size)
    return fields


def _read_signature(bits: BitReader, parameters: EncodingParameters) -> bytes:
    alphabet, width = ALPHABETS[parameters.alphabet_id], _BITS_PER_SYMBOL[parameters.alphabet_id]
    length = bits.u(8) if parameters.signature_length is None else parameters.signature_length
    indexes = [bits.u(width) for _ in range(length)]
    if max(indexes, default=0) >= len(alphabet):
        raise CorruptFileError(f"a signature has symbol {max(indexes)}, which is not in the alphabet")
    return bytes(alphabet[index] for index in indexes)


def _write_signature(bits: BitWriter, parameters: EncodingParameters, signature: bytes) -> None:
    if parameters.signature_length is None:
        bits.u(8, len(signature))
    for letter in signature:
        bits.u(_BITS_PER_SYMBOL[parameters.alphabet_id], ALPHABETS[parameters.alphabet_id].index(letter))


class Block(Structure):
    """block (Tables 20 and 21): one descriptor of one access unit, entropy-coded."""

    descriptor: Descriptor
    payload: Bytes
    offset: int | None = None  # in the file, if it was read from one

    @classmethod
    def _read(cls, bits: BitReader, origin: int = 0) -> Block:
        """`origin` is the offset in the file of the start of `bits`."""
        offset, header = origin + bits.position, bits.u(40)
        if (number := header >> 32 & 0x7F) >= len(_DESCRIPTORS):
            raise CorruptFileError(f"a block has descriptor_ID {number}, not one of 0 to 17")
        if (size := header & (1 << _BLOCK_SIZE_BITS) - 1) > bits.remaining:
            raise CorruptFileError(
                f"its block claims {size:,} bytes, and the access unit has {bits.remaining:,} left",
                place=f"descriptor {_DESCRIPTORS[number].name.lower()}",
                offset=offset,
            )
        return cls(_DESCRIPTORS[number], bits.view(size), offset)


class AccessUnit(Structure):
    """access_unit (Table 18), with the parameters that its header refers to."""

    header: AccessUnitHeader
    parameters: EncodingParameters
    blocks: tuple[Block, ...]

    @classmethod
    def _read(
        cls, bits: BitReader, header: AccessUnitHeader, parameters: EncodingParameters, origin: int = 0
    ) -> AccessUnit:
        """`bits` has what follows the header, which was read when the file was opened."""
        blocks = tuple([Block._read(bits, origin) for _ in range(header.num_blocks)])
        if bits.remaining:
            raise CorruptFileError(f"{bits.remaining:,} bytes are left over after its {len(blocks)} blocks")
        if len({block.descriptor for block in blocks}) < len(blocks):
            raise CorruptFileError("two of its blocks have the same descriptor")
        return cls(header, parameters, blocks)

    def _write(self, bits: BitWriter) -> None:
        self.header._write(bits, self.parameters)
        bits.put(pack_blocks((block.descriptor, block.payload) for block in self.blocks))

    def block(self, descriptor: Descriptor) -> Block | None:
        """The block of a descriptor, if the unit has one."""
        for block in self.blocks:
            if block.descriptor == descriptor:
                return block
        return None

    def subsequences(self, descriptor: Descriptor) -> list[memoryview | None]:
        """The decoded symbols of each subsequence of a descriptor other than rname and msar.

        One whose context is the reference base (12.6.2.3) cannot be decoded on its own, and is None.
        """
        descriptor = Descriptor(descriptor)
        if descriptor in TOKENTYPES:
            raise ValueError(f"{descriptor.name.lower()} holds strings: use strings()")
        configuration = self.parameters.configuration(descriptor, self.header.au_type)
        return as_views(self._decode(descriptor), descriptor, configuration)

    def strings(self, descriptor: Descriptor = Descriptor.RNAME) -> list[bytes]:
        """The decoded strings of rname or msar."""
        descriptor = Descriptor(descriptor)
        if descriptor not in TOKENTYPES:
            raise ValueError(f"{descriptor.name.lower()} holds numbers: use subsequences()")
        text: bytes = self._decode(descriptor)[0]
        return text.split(b"\0")[:-1]

    def _split(self) -> AccessUnit:
        return self

    def _has_split_mates(self) -> bool:
        cases = self._decode(Descriptor.PAIR)[0]
        return any(case in cases for case in _SPLIT_CASES)

    def _decode(self, descriptor: Descriptor) -> list[Any]:
        block = self.block(descriptor)
        try:
            decoder = descriptor_decoder(self.parameters, self.header.au_type, descriptor)
            return decoder.decode(block.payload if block else b"")
        except Error as error:
            raise self._locate(error, descriptor) from None

    def _locate(self, error: Error, descriptor: Descriptor) -> Error:
        block = self.block(descriptor)
        return error.locate(
            place=f"descriptor {descriptor.name.lower()}", offset=block.offset if block else None
        )


class StoredUnit(Structure):
    """An access unit whose blocks are still one range of bytes, at `offset` in the file. The decoder needs no more."""

    header: AccessUnitHeader
    parameters: EncodingParameters
    blocks: memoryview
    offset: int

    def _split(self) -> AccessUnit:
        return AccessUnit._read(
            BitReader(self.blocks, "access unit"), self.header, self.parameters, self.offset
        )


def pack_blocks(payloads: Iterable[tuple[Descriptor, Bytes]]) -> bytes:
    parts: list[Bytes] = []
    for descriptor, payload in payloads:
        if len(payload) >> _BLOCK_SIZE_BITS:
            raise UnrepresentableError(f"a block of {len(payload):,} bytes is more than MPEG-G can hold")
        parts += (descriptor << 32 | len(payload)).to_bytes(5), payload
    return b"".join(parts)
