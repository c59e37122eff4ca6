"""CABAC written out bin by bin from the text, slowly, to make streams that owe nothing to the kernels."""

import re
from array import array
from collections import Counter, defaultdict

from seqcodecs._cabac.parameters import BI, DIFF, DTU, EG, LUT, SUTU, TEG, TU
from support import ROOT

# Genie's bytes in the worked examples and the corpus vouch for the two tables.
_TABLES = re.findall(r"= \{(.*?)\};", (ROOT / "codecs/seqcodecs/_cabac/tables.h").read_text(), re.DOTALL)
RANGE_TAB_LPS, TRANS_IDX_LPS = ([int(number) for number in re.findall(r"\d+", table)] for table in _TABLES)


def wide(symbols):
    return array("q", symbols).tobytes()


class Engine:
    def __init__(self, parameters, adaptive):
        self.low, self.range, self.pending, self.bits = 0, 510, 0, []
        self.bypass, self.adaptive = parameters.bypass, adaptive
        self.contexts = defaultdict(lambda: (0, 1))
        for index, value in enumerate(parameters.initial_values):
            self.contexts[index] = (value - 64, 1) if value > 63 else (63 - value, 0)

    def emit(self, bit):
        self.bits += [bit] + [1 - bit] * self.pending
        self.pending = 0

    def settle(self, half):
        if self.low < half:
            self.emit(0)
        elif self.low >= 2 * half:
            self.emit(1)
            self.low -= 2 * half
        else:
            self.pending += 1
            self.low -= half

    def renormalize(self):
        while self.range < 256:
            self.settle(256)
            self.low, self.range = 2 * self.low, 2 * self.range

    def raw(self, bit):
        self.low = 2 * self.low + bit * self.range
        self.settle(512)

    def bin(self, index, bit):
        if self.bypass:
            self.raw(bit)
            return
        state, mps = self.contexts[index]
        lps = RANGE_TAB_LPS[4 * state + (self.range >> 6 & 3)]
        self.range -= lps
        if bit != mps:
            self.low, self.range = self.low + self.range, lps
        if self.adaptive:
            after_lps = TRANS_IDX_LPS[state], mps ^ (state == 0)
            self.contexts[index] = (state + (state < 62), mps) if bit == mps else after_lps
        self.renormalize()

    def tu(self, value, limit, base):
        for index in range(min(value + 1, limit)):
            self.bin(base + index, index < value)

    def eg(self, value, base):
        digits = f"{value + 1:b}"
        for index in range(len(digits)):
            self.bin(base + index, index == len(digits) - 1)
        for digit in digits[1:]:
            self.raw(int(digit))

    def sutu(self, value, size, unit, base):
        for width in [size % unit] * (size % unit > 0) + [unit] * (size // unit):
            size -= width
            self.tu(value >> size & (2**width - 1), 2**width - 1, base)
            base += 2**width - 1

    def finish(self):
        self.low, self.range = self.low + self.range - 2, 2
        self.renormalize()
        self.emit(self.low >> 9 & 1)
        text = "".join(map(str, [*self.bits[1:], self.low >> 8 & 1, 1]))
        text += "0" * (-len(text) % 8)
        return int(text, 2).to_bytes(len(text) // 8)


def _subsymbols(p, symbols, alphabet, dependency):
    """Slot, history index, previous subsymbol and subsymbol; and the symbol, where a sign may follow."""
    slots = p.output_symbol_size // p.coding_subsym_size
    histories = defaultdict(lambda: (0, 0))
    for number, symbol in enumerate(symbols):
        for slot in range(slots):
            history_slot = 0 if p.coding_order and p.share_subsym_prv else slot
            h0, h1 = histories[history_slot]
            h0 = dependency[number] if dependency else h0
            value = abs(symbol) >> (slots - 1 - slot) * p.coding_subsym_size & (2**p.coding_subsym_size - 1)
            yield slot, (0, h0, h1 * alphabet + h0)[p.coding_order], h0, value, symbol
            histories[history_slot] = value, h0


def _write_value(engine, p, value, limit, base):
    kind = p.binarization - p.signed
    if kind == BI:
        for index, digit in enumerate(f"{value:0{p.coding_subsym_size}b}"):
            engine.bin(base + index, int(digit))
    if kind in (TU, TEG, DTU):
        engine.tu(value, limit if kind == TU else p.cmax, base)
        value, base = value - p.cmax, base + p.cmax
    if kind in (EG, TEG) and value >= 0:
        engine.eg(value, base)
    if kind in (SUTU, DTU) and value >= 0:
        engine.sutu(value, p.output_symbol_size, p.split_unit_size, base)


def contexts_per_subsymbol(p, alphabet):
    size, unit = p.output_symbol_size, p.split_unit_size or 1
    eg, sutu = (alphabet + 1).bit_length(), size // unit * (2**unit - 1) + 2 ** (size % unit) - 1
    counts = {BI: p.coding_subsym_size, TU: p.cmax, EG: eg, TEG: p.cmax + eg, SUTU: sutu, DTU: p.cmax + sutu}
    return counts[p.binarization - p.signed] + p.signed


def stream(p, symbols, alphabet=0, dependency=None, adaptive=None):
    """One CABAC stream, under the StreamParameters `p`."""
    engine = Engine(p, p.adaptive if adaptive is None else adaptive)
    size, slots = p.coding_subsym_size, p.output_symbol_size // p.coding_subsym_size
    alphabet = alphabet or 2**size
    per_set = contexts_per_subsymbol(p, alphabet)
    per_slot = 0 if p.share_subsym_ctx else per_set * alphabet**p.coding_order
    steps = list(_subsymbols(p, symbols, alphabet, dependency))
    rows, first = defaultdict(Counter), 0
    if p.subsym_transform == LUT:
        first = 3 * (size // 2) + size % 2
        for slot, history, _, value, _ in steps:
            rows[0 if p.share_subsym_lut else slot, history][value] += 1
        for slot in range(1 if p.share_subsym_lut else slots):
            for history in range(alphabet**p.coding_order):
                tally = rows[slot, history]
                row = rows[slot, history] = sorted(sorted(tally), key=tally.get, reverse=True) or [0]
                for number in [len(row) - 1, *row]:
                    engine.sutu(number, size, 2, 0)
    for slot, history, previous, value, symbol in steps:
        limit = p.cmax
        if p.subsym_transform == LUT:
            row = rows[0 if p.share_subsym_lut else slot, history]
            value, limit = row.index(value), min(limit, len(row) - 1)
        elif p.subsym_transform == DIFF:
            value -= previous
        _write_value(engine, p, value, limit, first + slot * per_slot + history * per_set)
        if p.signed and symbol:
            engine.bin((len(p.initial_values) or per_slot) - 1, symbol < 0)
    return engine.finish()
