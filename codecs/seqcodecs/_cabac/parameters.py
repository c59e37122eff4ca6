"""How a subsequence is coded with CABAC (ISO/IEC 23092-2, 12.3)."""

from __future__ import annotations

from functools import lru_cache

from seqcodecs._base import BitReader, BitWriter, CorruptFileError, Structure, limits

# Table 106. Each signed binarization follows its unsigned twin.
BI, TU, EG, SEG, TEG, STEG, SUTU, SSUTU, DTU, SDTU = range(10)
# Table 110.
NO_TRANSFORM, EQUALITY, MATCH, RLE, MERGE = range(5)
LUT, DIFF = 1, 2

_SIGNED = (SEG, STEG, SSUTU, SDTU)
_WITH_CMAX = (TU, TEG, STEG, DTU, SDTU)
_WITH_UNITS = (SUTU, SSUTU, DTU, SDTU)


class StreamParameters(Structure):
    """One transformed subsequence: transform_ID_subsym, support_values and cabac_binarization.

    The last of those holds cabac_context_parameters (Table 108).
    """

    binarization: int  # binarization_ID
    output_symbol_size: int
    coding_subsym_size: int
    coding_order: int = 0
    cmax: int = 0  # also cmax_teg and cmax_dtu
    split_unit_size: int = 0
    subsym_transform: int = NO_TRANSFORM  # transform_ID_subsym
    share_subsym_lut: bool = True
    share_subsym_prv: bool = True
    share_subsym_ctx: bool = False
    bypass: bool = False
    adaptive: bool = True  # adaptive_mode_flag
    initial_values: bytes = b""  # context_initialization_value

    @classmethod
    def read(cls, bits: BitReader) -> StreamParameters:
        transform, size, subsym_size, order = bits.u(3), bits.u(6), bits.u(6), bits.u(2)
        share_lut = share_prv = adaptive = True
        share_ctx, initial_values = False, b""
        if subsym_size < size and order:
            share_lut = transform != LUT or bits.flag()
            share_prv = bits.flag()
        binarization, bypass = bits.u(5), bits.flag()
        cmax = bits.u(8) if binarization in _WITH_CMAX else 0
        unit = bits.u(4) if binarization in _WITH_UNITS else 0
        if not bypass:
            adaptive = bits.flag()
            initial_values = bytes(bits.u(7) for _ in range(bits.u(16)))
            share_ctx = subsym_size < size and bits.flag()
        return cls(
            binarization, size, subsym_size, order, cmax, unit, transform,
            share_lut, share_prv, share_ctx, bypass, adaptive, initial_values,
        )  # fmt: skip

    def write(self, bits: BitWriter) -> None:
        split = self.coding_subsym_size < self.output_symbol_size
        bits.u(3, self.subsym_transform)
        bits.u(6, self.output_symbol_size)
        bits.u(6, self.coding_subsym_size)
        bits.u(2, self.coding_order)
        if split and self.coding_order:
            if self.subsym_transform == LUT:
                bits.flag(self.share_subsym_lut)
            bits.flag(self.share_subsym_prv)
        bits.u(5, self.binarization)
        bits.flag(self.bypass)
        if self.binarization in _WITH_CMAX:
            bits.u(8, self.cmax)
        if self.binarization in _WITH_UNITS:
            bits.u(4, self.split_unit_size)
        if not self.bypass:
            bits.flag(self.adaptive)
            bits.u(16, len(self.initial_values))
            for value in self.initial_values:
                bits.u(7, value)
            if split:
                bits.flag(self.share_subsym_ctx)

    @property
    def signed(self) -> bool:
        return self.binarization in _SIGNED

    @property
    def differential(self) -> bool:
        return self.subsym_transform == DIFF

    @property
    def width(self) -> int:
        """The bytes that any of its symbols fits in: 1 for uint8, or 8 for int64."""
        return 1 if self.output_symbol_size <= 8 and not self.signed else 8

    def layout(self, alphabet_size: int) -> tuple[int, int, int, int]:
        """numAlphaSubsym, numCtxSubsym, the number of such sets of contexts, and numCtxLuts (12.3.6)."""
        layout, total = _layout_cached(self, alphabet_size)
        limits._check("contexts", total, "CABAC contexts")
        if 0 < len(self.initial_values) < total:
            raise CorruptFileError(
                f"the CABAC configuration has {len(self.initial_values):,} contexts "
                f"where {total:,} are needed"
            )
        return layout

    def _layout(self, alphabet_size: int) -> tuple[tuple[int, int, int, int], int]:
        """Also gives the number of all contexts."""
        self._check()
        alphabet_size = alphabet_size or 1 << self.coding_subsym_size
        set_size = self._contexts_per_subsymbol(alphabet_size)
        slots = self.output_symbol_size // self.coding_subsym_size
        histories = alphabet_size**self.coding_order
        sets = histories * (1 if self.share_subsym_ctx else slots)
        pairs, odd_bit = divmod(self.coding_subsym_size, 2)
        lut_contexts = 3 * pairs + odd_bit if self.subsym_transform == LUT else 0
        return (alphabet_size, set_size, sets, lut_contexts), lut_contexts + sets * set_size

    def _check(self) -> None:
        """Refuse what has no meaning. This waits until a stream uses it: files configure more than they use.

        The bounds of 12.3.3.2 on cmax are left out, because Genie exceeds them.
        """
        size, subsym_size, order = self.output_symbol_size, self.coding_subsym_size, self.coding_order
        if self.binarization > SDTU:
            fault = f"the reserved binarization_ID {self.binarization}"
        elif self.subsym_transform > DIFF:
            fault = f"the reserved transform_ID_subsym {self.subsym_transform}"
        elif not 0 < subsym_size <= size < 64 or size % subsym_size:
            fault = f"subsymbols of {subsym_size} bits in symbols of {size}"
        elif order > 2 or (order and self.subsym_transform == DIFF):
            fault = f"coding_order {order} with transform_ID_subsym {self.subsym_transform}"
        elif self.subsym_transform == LUT and (not order or subsym_size > 8):
            fault = f"a look-up table at coding_order {order} for subsymbols of {subsym_size} bits"
        elif self.binarization == TU and not self.cmax:
            fault = "cmax 0"
        elif self.binarization in _WITH_UNITS and not 0 < self.split_unit_size <= 8:
            fault = f"split_unit_size {self.split_unit_size}"
        elif subsym_size < size and (self.signed or self.binarization in _WITH_UNITS):
            fault = f"subsymbols with binarization_ID {self.binarization}"
        else:
            return
        raise CorruptFileError(f"the CABAC configuration has {fault}")

    def _contexts_per_subsymbol(self, alphabet_size: int) -> int:
        """numCtxSubsym (Table 114)."""
        if self.binarization == BI:
            return self.coding_subsym_size
        if self.binarization == TU:
            return self.cmax
        count = self.signed + (self.cmax if self.binarization in _WITH_CMAX else 0)
        if self.binarization in _WITH_UNITS:
            units, odd_bits = divmod(self.output_symbol_size, self.split_unit_size)
            return count + units * ((1 << self.split_unit_size) - 1) + (1 << odd_bits) - 1
        return count + (alphabet_size + 1).bit_length()


class SubsequenceParameters(Structure):
    """transform_subseq_parameters, and the parameters of each transformed subsequence."""

    streams: tuple[StreamParameters, ...]
    transform: int = NO_TRANSFORM  # transform_ID_subseq
    match_buffer_size: int = 0  # match_coding_buffer_size
    rle_guard: int = 0  # rle_coding_guard
    merge_shifts: tuple[int, ...] = ()  # merge_coding_shift_size

    @classmethod
    def read(cls, bits: BitReader) -> SubsequenceParameters:
        transform = bits.u(8)
        if transform > MERGE:
            raise CorruptFileError(
                f"the CABAC configuration has the reserved transform_ID_subseq {transform}"
            )
        buffer_size = bits.u(16) if transform == MATCH else 0
        guard = bits.u(8) if transform == RLE else 0
        shifts = tuple(bits.u(5) for _ in range(bits.u(4))) if transform == MERGE else ()
        count = (1, 2, 3, 2, len(shifts))[transform]
        streams = tuple(StreamParameters.read(bits) for _ in range(count))
        return cls(streams, transform, buffer_size, guard, shifts)

    def write(self, bits: BitWriter) -> None:
        bits.u(8, self.transform)
        if self.transform == MATCH:
            bits.u(16, self.match_buffer_size)
        elif self.transform == RLE:
            bits.u(8, self.rle_guard)
        elif self.transform == MERGE:
            bits.u(4, len(self.merge_shifts))
            for shift in self.merge_shifts:
                bits.u(5, shift)
        for stream in self.streams:
            stream.write(bits)


# Each access unit repeats the streams of the one before.
_layout_cached = lru_cache(maxsize=256)(StreamParameters._layout)
