"""Parameter sets (ISO/IEC 23092-2, 7.4)."""

from __future__ import annotations

from enum import IntEnum
from functools import lru_cache

from mpegg._entropy import ALPHABETS, Descriptor, DescriptorConfiguration, reserved
from seqcodecs._base import BitReader, BitWriter, CorruptFileError, Error, Structure, UnsupportedVersionError

UNALIGNED, ALIGNED, REFERENCE = range(3)  # dataset_type
MAX_DEPTH = 2  # of qualities and of mapping scores
_LARGEST_CACHED = 1 << 14  # bytes of encoding parameters

_QUALITY_PRESETS = (  # Tables 11 to 15
    bytes(range(33, 127)),
    bytes((33, 41, 46, 51, 56, 61, 66, 74)),
    bytes((64, 72, 77, 82, 87, 92, 97, 104)),
)


class DataClass(IntEnum):
    """class_ID and AU_type (Tables 23 and 37)."""

    P = 1
    N = 2
    M = 3
    I = 4  # noqa: E741
    HM = 5
    U = 6

    @classmethod
    def _read(cls, bits: BitReader) -> DataClass:
        if not cls.P <= (value := bits.u(4)) <= cls.U:
            raise CorruptFileError(f"the {bits.what} names data class {value}, not one of 1 to 6")
        return cls(value)


class Algorithm(IntEnum):
    """cr_alg_ID (Table 17)."""

    REF_TRANSFORM = 1
    PUSH_IN = 2
    LOCAL_ASSEMBLY = 3
    GLOBAL_ASSEMBLY = 4


def _at_most(value: int, most: int, field: str) -> int:
    if value > most:
        raise reserved(field, value)
    return value


class QualityParameters(Structure):
    """How one class codes its qualities: its entry in Table 7, with parameter_set_qvps (Table 9)."""

    qv_recon: tuple[bytes, ...] | None = None  # the codebooks, or None for a preset
    qvps_preset_id: int = 0
    qv_reverse_flag: bool = False

    @classmethod
    def _read(cls, bits: BitReader) -> QualityParameters:
        if (mode := bits.u(4)) != 1:
            raise reserved("qv_coding_mode", mode)
        if bits.flag():
            return cls(tuple(bits.take(bits.u(8)) for _ in range(bits.u(4))), 0, bits.flag())
        return cls(None, _at_most(bits.u(4), len(_QUALITY_PRESETS) - 1, "qvps_preset_ID"), bits.flag())

    def _write(self, bits: BitWriter) -> None:
        bits.u(4, 1)
        bits.flag(self.qv_recon is not None)
        if self.qv_recon is None:
            bits.u(4, self.qvps_preset_id)
        else:
            bits.u(4, len(self.qv_recon))
            for codebook in self.qv_recon:
                bits.u(8, len(codebook))
                bits.put(codebook)
        bits.flag(self.qv_reverse_flag)

    @property
    def codebooks(self) -> tuple[bytes, ...]:
        """The quality character of each index, for each codebook."""
        return (_QUALITY_PRESETS[self.qvps_preset_id],) if self.qv_recon is None else self.qv_recon


class ComputedReference(Structure):
    """parameter_set_crps (Table 16)."""

    cr_alg_id: Algorithm
    cr_pad_size: int = 0
    cr_buf_max_size: int = 0

    @classmethod
    def _read(cls, bits: BitReader) -> ComputedReference:
        if not 1 <= (value := bits.u(8)) <= len(Algorithm):
            raise reserved("cr_alg_ID", value)
        if value in (Algorithm.PUSH_IN, Algorithm.LOCAL_ASSEMBLY):
            return cls(Algorithm(value), bits.u(8), bits.u(24))
        return cls(Algorithm(value))

    def _write(self, bits: BitWriter) -> None:
        bits.u(8, self.cr_alg_id)
        if self.cr_alg_id in (Algorithm.PUSH_IN, Algorithm.LOCAL_ASSEMBLY):
            bits.u(8, self.cr_pad_size)
            bits.u(24, self.cr_buf_max_size)


class EncodingParameters(Structure, kw_only=True):
    """encoding_parameters (Table 7).

    `number_of_template_segments` is the number itself, not less 1. `signature_length` is None if it varies.
    """

    dataset_type: int
    alphabet_id: int = 0
    read_length: int = 0
    number_of_template_segments: int = 1
    max_au_data_unit_size: int = 0
    pos_40_bits_flag: bool = False
    qv_depth: int = 1
    as_depth: int = 0
    class_ids: tuple[DataClass, ...]
    # For each descriptor: one configuration, or one for each class.
    configurations: tuple[tuple[DescriptorConfiguration, ...], ...]
    rgroup_ids: tuple[bytes, ...] = ()
    multiple_alignments_flag: bool = False
    spliced_reads_flag: bool = False
    signature_flag: bool = False
    signature_length: int | None = None
    qualities: tuple[QualityParameters, ...]  # for each class
    crps: ComputedReference | None = None

    @classmethod
    def _read(cls, bits: BitReader) -> EncodingParameters:
        """From a byte boundary to the end of `bits`."""
        data = bits.take(bits.remaining)
        return (_parse_cached if len(data) <= _LARGEST_CACHED else cls._parse)(data, bits.what)

    @classmethod
    def _parse(cls, data: bytes, what: str) -> EncodingParameters:
        try:
            return cls._read_with(BitReader(data, what), tuple(Descriptor))
        except Error:
            if cls._has_19_descriptors(data):
                raise UnsupportedVersionError(
                    "the parameter set configures 19 descriptors, so the file follows a later version of "
                    "MPEG-G than that of 2020, which has 18",
                    remedy="Have the program that wrote it save SAM or FASTQ, or the 2020 version.",
                ) from None
            raise

    @classmethod
    def _has_19_descriptors(cls, data: bytes) -> bool:
        """No field gives the version. The further descriptor may hold numbers, as pos does, or tokens."""
        for further in (Descriptor.POS, Descriptor.RNAME):
            try:
                cls._read_with(BitReader(data), (*Descriptor, further))
            except Error:
                continue
            return True
        return False

    @classmethod
    def _read_with(cls, bits: BitReader, descriptors: tuple[Descriptor, ...]) -> EncodingParameters:
        # Arguments are evaluated in order, which is that of the table.
        parameters = cls(
            dataset_type=_at_most(bits.u(4), REFERENCE, "dataset_type"),
            alphabet_id=_at_most(bits.u(8), len(ALPHABETS) - 1, "alphabet_ID"),
            read_length=bits.u(24),
            number_of_template_segments=(bits.u(8) >> 6) + 1,  # 2 bits, and 6 reserved ones
            max_au_data_unit_size=bits.u(29),
            pos_40_bits_flag=bits.flag(),
            qv_depth=_at_most(bits.u(3), MAX_DEPTH, "qv_depth"),
            as_depth=_at_most(bits.u(3), MAX_DEPTH, "as_depth"),
            class_ids=(classes := tuple(DataClass._read(bits) for _ in range(bits.u(4)))),
            configurations=tuple(
                tuple(
                    DescriptorConfiguration._read(bits, descriptor)
                    for _ in range(len(classes) if bits.flag() else 1)
                )
                for descriptor in descriptors
            ),
            rgroup_ids=tuple(bits.string() for _ in range(bits.u(16))),
            multiple_alignments_flag=bits.flag(),
            spliced_reads_flag=bits.flag(),
            signature_flag=(has_signatures := bool(bits.u(31) & 1)),  # after 30 reserved bits
            signature_length=bits.u(8) if has_signatures and bits.flag() else None,
            qualities=tuple(QualityParameters._read(bits) for _ in classes),
            crps=ComputedReference._read(bits) if bits.flag() else None,
        )
        bits.align()
        if bits.remaining:
            raise CorruptFileError(f"{bits.remaining:,} bytes are left over after the parameter set")
        return parameters

    def _write(self, bits: BitWriter) -> None:
        bits.u(4, self.dataset_type)
        bits.u(8, self.alphabet_id)
        bits.u(24, self.read_length)
        bits.u(8, (self.number_of_template_segments - 1) << 6)
        bits.u(29, self.max_au_data_unit_size)
        bits.flag(self.pos_40_bits_flag)
        bits.u(3, self.qv_depth)
        bits.u(3, self.as_depth)
        bits.u(4, len(self.class_ids))
        for class_id in self.class_ids:
            bits.u(4, class_id)
        for configurations in self.configurations:
            bits.flag(len(configurations) != 1)
            for configuration in configurations:
                configuration._write(bits)
        bits.u(16, len(self.rgroup_ids))
        for group in self.rgroup_ids:
            bits.string(group)
        bits.flag(self.multiple_alignments_flag)
        bits.flag(self.spliced_reads_flag)
        bits.u(31, self.signature_flag)
        if self.signature_flag:
            bits.flag(self.signature_length is not None)
            if self.signature_length is not None:
                bits.u(8, self.signature_length)
        for qualities in self.qualities:
            qualities._write(bits)
        bits.flag(self.crps)
        if self.crps:
            self.crps._write(bits)
        bits.align()

    @property
    def _pos_size(self) -> int:
        """The bits of a position."""
        return 40 if self.pos_40_bits_flag else 32

    def configuration(self, descriptor: int, class_id: DataClass) -> DescriptorConfiguration:
        """How access units of one class code a descriptor."""
        choices = self.configurations[descriptor]
        return choices[0 if len(choices) == 1 else self.class_ids.index(class_id)]

    def quality_parameters(self, class_id: DataClass) -> QualityParameters:
        """How access units of one class code their qualities."""
        return self.qualities[self.class_ids.index(class_id)]

    def _inheriting(self, parent: EncodingParameters) -> EncodingParameters:
        """With the parent's codebooks and computed reference wherever these give none (7.4.2.1)."""
        inherited = dict(zip(parent.class_ids, parent.qualities, strict=True))
        qualities = tuple(
            own._replace(qv_recon=inherited[class_id].qv_recon)
            if own.qv_recon is None and class_id in inherited
            else own
            for class_id, own in zip(self.class_ids, self.qualities, strict=True)
        )
        return self._replace(qualities=qualities, crps=self.crps or parent.crps)


# Parsing is half the work of opening a small file, and the files of one writer share a few parameter sets.
_parse_cached = lru_cache(maxsize=64)(EncodingParameters._parse)


class ParameterSet(Structure):
    """parameter_set (Table 6). A set with no parent names itself."""

    parameter_set_id: int
    parent_parameter_set_id: int
    parameters: EncodingParameters

    @classmethod
    def _read(cls, bits: BitReader) -> ParameterSet:
        return cls(bits.u(8), bits.u(8), EncodingParameters._read(bits))

    def _write(self, bits: BitWriter) -> None:
        bits.u(8, self.parameter_set_id)
        bits.u(8, self.parent_parameter_set_id)
        self.parameters._write(bits)
