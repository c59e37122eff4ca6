"""The entropy coding of one descriptor, as a parameter set signals it (ISO/IEC 23092-2, 7.4.2.2 and 12.3)."""

from __future__ import annotations

from mpegg._entropy.descriptors import SUBSEQUENCE_COUNTS, TOKENTYPES, Descriptor
from seqcodecs._base import (
    BitReader,
    BitWriter,
    CorruptFileError,
    Structure,
    UnsupportedFormatError,
    mpegg_mode_name,
)
from seqcodecs._cabac import SubsequenceParameters

CABAC, LZMA, ZSTD, BSC = range(4)  # encoding_mode_ID. All but the first are Genie's.
GENIE_FLAGS_COUNT = 5


def reserved(field: str, value: int) -> UnsupportedFormatError:
    return UnsupportedFormatError(
        f"{field} has the reserved value {value}",
        remedy="The file is damaged, or follows a later edition of MPEG-G than that of 2020.",
    )


class DescriptorConfiguration(Structure):
    """descriptor_configuration (Table 8): how one descriptor is entropy-coded.

    Under CABAC, `subsequences` pairs each subsequence's ID with its parameters, which are for printing and
    comparing only. In the other modes, `word_sizes` has the bits of a word of each subsequence.
    """

    descriptor: int
    encoding_mode_id: int = CABAC
    # Under CABAC: each descriptor_subsequence_ID with its parameters. Token types have their two methods.
    subsequences: tuple[tuple[int, SubsequenceParameters], ...] = ()
    rle_guard_tokentype: int = 0
    # In the other modes: the bits of a word of each subsequence.
    word_sizes: tuple[int, ...] = ()

    @classmethod
    def _read(cls, bits: BitReader, descriptor: int) -> DescriptorConfiguration:
        if preset := bits.u(8):
            raise reserved(f"dec_cfg_preset of descriptor {Descriptor(descriptor).name.lower()}", preset)
        mode = bits.u(8)
        if mode != CABAC:
            return cls(descriptor, mode, word_sizes=tuple(bits.u(6) for _ in range(bits.u(8) + 1)))
        if descriptor in TOKENTYPES:
            guard = bits.u(8)
            return cls(descriptor, mode, tuple((i, SubsequenceParameters.read(bits)) for i in (0, 1)), guard)
        subsequences = tuple((bits.u(10), SubsequenceParameters.read(bits)) for _ in range(bits.u(8) + 1))
        return cls(descriptor, mode, subsequences)

    def _write(self, bits: BitWriter) -> None:
        bits.u(8, 0)
        bits.u(8, self.encoding_mode_id)
        if self.encoding_mode_id != CABAC:
            bits.u(8, len(self.word_sizes) - 1)
            for size in self.word_sizes:
                bits.u(6, size)
        elif self.descriptor in TOKENTYPES:
            bits.u(8, self.rle_guard_tokentype)
            for _, parameters in self.subsequences:
                parameters.write(bits)
        else:
            bits.u(8, len(self.subsequences) - 1)
            for subsequence, parameters in self.subsequences:
                bits.u(10, subsequence)
                parameters.write(bits)

    @property
    def codec_name(self) -> str:
        """The name that `seqcodecs.get` has for the mode."""
        return mpegg_mode_name(self.encoding_mode_id)

    @property
    def subsequence_count(self) -> int:
        """How many subsequences a block holds. For qv, add the number of codebooks."""
        configured = len(self.subsequences or self.word_sizes)
        if self.descriptor == Descriptor.FLAGS and configured == GENIE_FLAGS_COUNT:
            return configured
        return SUBSEQUENCE_COUNTS[self.descriptor]

    def _parameters(self, subsequence: int) -> SubsequenceParameters:
        found = [parameters for known, parameters in self.subsequences if known == subsequence]
        if len(found) != 1:
            raise CorruptFileError(f"the parameter set has {len(found)} configurations for it, not 1")
        return found[0]

    def _word_size(self, subsequence: int) -> int:
        """The bytes of a word, outside CABAC."""
        if subsequence >= len(self.word_sizes):
            raise CorruptFileError("the parameter set has no configuration for it")
        if (size := self.word_sizes[subsequence]) not in (8, 16, 32):
            raise CorruptFileError(f"the parameter set gives it words of {size} bits, not 8, 16 or 32")
        return size // 8
