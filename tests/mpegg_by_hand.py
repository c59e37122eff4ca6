"""MPEG-G files put together field by field from the syntax tables of ISO/IEC 23092-2."""

import io
import random
import warnings
from unittest import mock

import cabac_by_hand
import cramio
from mpegg import Descriptor
from mpegg._decode.unit import UnitDecoder
from mpegg._entropy.descriptors import symbol_width
from mpegg._format.streams import descriptor_decoder
from mpegg._format.units import Block
from mpegg._tokens.payload import strings_decoder
from seqcodecs._base.kernels import BitReader
from seqcodecs._cabac.kernels import BlockDecoder, SubsequenceDecoder
from seqcodecs._cabac.parameters import EG, SEG, TU, StreamParameters

P, N, M, I, HM, U = range(1, 7)  # noqa: E741
DESCRIPTORS = {  # Table 24: the number of subsequences, in the order of descriptor_ID
    "pos": 2, "rcomp": 1, "flags": 3, "mmpos": 2, "mmtype": 3, "clips": 4, "ureads": 1, "rlen": 1, "pair": 8,
    "mscore": 1, "mmap": 5, "msar": 2, "rtype": 1, "rgroup": 1, "qv": 10, "rname": 2, "rftp": 1, "rftt": 1,
}  # fmt: skip
ALPHABETS = ("ACGTN", "ACGTRYSWKMBDHVN-")
#            0         10        20        30        40        50
REFERENCE = "CAGATTTTCATATTATGCAGAAAATCTACTTCGCCTGATACGAGTCGGTTATCTTCGGAT"
_EXTREMES = (-(1 << 63), -1, 60, 65_535, 1 << 28, 1 << 32, (1 << 40) - 1, (1 << 63) - 1)


def u(width, *values):
    assert all(0 <= value < 1 << width for value in values)
    return "".join(f"{value:0{width}b}" for value in values)


def packed(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def bases(text, alphabet=0):
    return [ALPHABETS[alphabet].index(letter) for letter in text]


def phred(text):
    return [ord(letter) - 33 for letter in text]


def default_coder(name, subsequence):
    size = 40 if name in ("pos", "pair", "mmap") else 32
    return StreamParameters(SEG if name in ("pos", "mscore") else EG, size, size, bypass=True)


def _subsequence_configuration(p):
    """Tables 102 to 108, for a stream with no transform and no subsymbols."""
    bits = u(8, 0) + u(3, 0) + u(6, p.output_symbol_size, p.coding_subsym_size) + u(2, p.coding_order)
    bits += u(5, p.binarization) + u(1, p.bypass) + (u(8, p.cmax) if p.binarization == TU else "")
    if not p.bypass:
        bits += u(1, p.adaptive) + u(16, len(p.initial_values)) + u(7, *p.initial_values)
    return bits


def _strings(strings):
    """Table 75: each string is DIFF, STRING, END, and each sequence uses the method CAT."""
    count = len(strings)
    distances = b"".join(min(index, 1).to_bytes(4) for index in range(count))
    text = "".join(string + "\0" for string in strings).encode()
    payload = count.to_bytes(4) + (5).to_bytes(2)
    for type_id, tokens in (
        (0, b"\1" * count),
        (1, distances),
        (0, b"\2" * count),
        (2, text),
        (0, b"\n" * count),
    ):
        length = [128 | len(tokens) >> 7] * (len(tokens) > 127) + [len(tokens) & 127]
        payload += bytes([type_id << 4 | 1, *length]) + tokens
    return payload


class Parameters:
    """A parameter set (Tables 6 to 9 and 16).

    `coders` replaces the default for (descriptor, subsequence), or for (descriptor, subsequence, class).
    """

    def __init__(self, set_id=0, **fields):
        self.set_id = self.parent = set_id
        self.dataset_type, self.alphabet, self.read_length, self.segments, self.pos_size = 1, 0, 0, 1, 32
        self.qv_depth = self.as_depth = self.preset = 0
        self.classes, self.groups, self.coders, self.counts = (P, N, M, I, HM, U), (), {}, DESCRIPTORS
        self.multiple = self.spliced = self.signed = self.qv_reverse = False
        self.signature_length = self.codebooks = self.crps = None
        self.configured = list(DESCRIPTORS)
        assert fields.keys() <= vars(self).keys()
        vars(self).update(fields)

    def __bytes__(self):
        bits = u(8, self.set_id, self.parent) + u(4, self.dataset_type) + u(8, self.alphabet)
        bits += (
            u(24, self.read_length) + u(2, self.segments - 1) + u(6, 0) + u(29, 0) + u(1, self.pos_size == 40)
        )
        bits += u(3, self.qv_depth, self.as_depth) + u(4, len(self.classes), *self.classes)
        for name in self.configured:
            specific = any(key[0] == name and len(key) == 3 for key in self.coders)
            classes = self.classes if specific else [None]
            bits += u(1, specific) + "".join(self._configuration(name, class_id) for class_id in classes)
        bits += u(16, len(self.groups)) + "".join(u(8, *group.encode(), 0) for group in self.groups)
        bits += u(1, self.multiple, self.spliced) + u(30, 0) + u(1, self.signed)
        if self.signed:
            bits += "0" if self.signature_length is None else "1" + u(8, self.signature_length)
        bits += self._qualities() * len(self.classes)
        bits += "0" if self.crps is None else "1" + u(8, *self.crps[:2]) + u(24, *self.crps[2:])
        body = packed(bits)
        return packed(u(8, 1) + u(10, 0) + u(22, 5 + len(body))) + body

    def _coder(self, name, subsequence, class_id):
        general = self.coders.get((name, subsequence), default_coder(name, subsequence))
        return self.coders.get((name, subsequence, class_id), general)

    def _configuration(self, name, class_id):
        coders = [
            _subsequence_configuration(self._coder(name, i, class_id)) for i in range(self.counts[name])
        ]
        if name in ("msar", "rname"):
            return u(8, 0, 0, 255) + "".join(coders)
        return u(8, 0, 0, len(coders) - 1) + "".join(u(10, i) + coder for i, coder in enumerate(coders))

    def _qualities(self):
        if self.codebooks is None:
            return u(4, 1) + "0" + u(4, self.preset) + u(1, self.qv_reverse)
        entries = "".join(u(8, len(codebook), *codebook.encode()) for codebook in self.codebooks)
        return u(4, 1) + "1" + u(4, len(self.codebooks)) + entries + u(1, self.qv_reverse)

    def unit(
        self, class_id, reads, span=(0, 59), *, sequence=0, extended=(), output=(), signatures=(), **blocks
    ):
        """An access unit (Tables 18 to 21).

        A block is the symbols of subsequence 0, or a dict of subsequences; for qv it lists all. Where the
        reference base is the context, the symbols are a tuple of themselves and those bases.
        """
        bits = u(32, 0) + u(8, len(blocks), self.set_id) + u(4, class_id) + u(32, reads)
        bits += u(16, 0) + u(32, 0) if class_id in (N, M) else ""
        bits += u(16, *output[:1]) + u(self.pos_size, *output[1:])
        if class_id != U:
            bits += u(16, sequence) + u(self.pos_size, *span, *extended)
        elif self.signed:
            bits += u(16, len(signatures))
            for signature in signatures:
                bits += u(8, len(signature)) if self.signature_length is None else ""
                bits += u((3, 5)[self.alphabet], *bases(signature, self.alphabet))
        body = packed(bits)
        for name, symbols in blocks.items():
            payload = (
                _strings(symbols) if name in ("msar", "rname") else self._payload(name, symbols, class_id)
            )
            body += packed(u(8, list(DESCRIPTORS).index(name)) + u(32, len(payload))) + payload
        return packed(u(8, 2) + u(32, 5 + len(body))) + body

    def _payload(self, name, symbols, class_id):
        count = len(symbols) if name == "qv" else self.counts[name]
        if not isinstance(symbols, dict):
            symbols = dict(enumerate(symbols)) if name == "qv" else {0: symbols}
        payload = b""
        for number in range(count):
            values, part = symbols.get(number), b""
            if values:
                values, context = values if isinstance(values, tuple) else (values, None)
                coder, letters = self._coder(name, number, class_id), len(ALPHABETS[self.alphabet])
                part = len(values).to_bytes(4) + cabac_by_hand.stream(
                    coder, values, letters * bool(context), context
                )
            payload += (len(part).to_bytes(4) if number < count - 1 else b"") + part
        return payload


def raw_reference(*sequences):
    """Table 5, from (sequence_ID, seq_start, bases). By default, REFERENCE as sequence 0."""
    sequences = sequences or [(0, 0, REFERENCE)]
    body = packed(u(16, len(sequences)))
    for sequence_id, start, text in sequences:
        body += packed(u(16, sequence_id) + u(40, start, start + len(text) - 1)) + text.encode()
    return packed(u(8, 0) + u(64, 9 + len(body))) + body


def box(key, *values):
    value = b"".join(values)
    return key + (12 + len(value)).to_bytes(8) + value


def reference_box(sequences, uri, algorithm=1, ids=None):
    """An rfgn box for an external FASTA, from (name, length, checksum)."""
    value = packed(u(8, 0, 0, 0) + u(16, 0, 0, 0, len(sequences)))
    for number, (name, length, _) in zip(ids or range(len(sequences)), sequences, strict=True):
        value += name.encode() + b"\0" + packed(u(32, length) + u(16, number))
    checksums = (checksum for _, _, checksum in sequences)
    return box(b"rfgn", value, b"\1", uri.encode(), bytes([0, algorithm, 2]), *checksums)


def dataset_box(parameters, *units, extra=b"", index=False):
    """A dtcn box for units of class P with 32-bit positions. `extra` goes wherever a box can."""
    flags = u(1, 0, 0, 0, 0, 1, index, 0)
    header = u(8, 0) + u(16, 0) + u(8, *b"2000") + flags + u(16, 0) + u(4, 1) + u(8, 0) + u(32, 0)
    containers = (box(b"aucn", box(b"auhd", unit[5:26]), extra, unit[26:]) for unit in units)
    pars = box(b"pars", bytes(3), bytes(parameters)[5:])
    return box(b"dtcn", extra, box(b"dthd", packed(header)), extra, pars, *containers, extra)


def mgg(reference, *datasets, extra=b""):
    group = box(b"dgcn", box(b"dghd", bytes(2 + 2 * len(datasets))), extra, reference, *datasets, extra)
    return box(b"flhd", b"MPEG-G2000") + extra + group + extra


def joined(*data_units):
    return b"".join(map(bytes, data_units))


def decode_strings(configuration, payload):
    return strings_decoder(configuration).decode(payload)[0]


def sam_lines(data, **options):
    """The records of a file's bytes, with spaces for tabs."""
    with cramio.open(io.BytesIO(data), threads=1, **options) as reads:
        return [read.to_string().replace("\t", " ") for read in reads]


def _is_refused(data, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cramio.FileWarning)
        try:
            sam_lines(data, **options)
        except cramio.Error:
            return True
    return False


def sweep(data, count, **options):
    """Cut the file or flip a bit. Returns how many of the copies were refused; the others were read."""
    generator, refused = random.Random(len(data)), 0
    for trial in range(count):
        damaged = bytearray(data[: generator.randrange(1, len(data))] if trial % 8 == 0 else data)
        damaged[generator.randrange(len(damaged))] ^= (trial % 8 > 0) << generator.randrange(8)
        refused += _is_refused(bytes(damaged), options)
    return refused


def sweep_symbols(data, count, **options):
    """As `sweep`, but changes decoded symbols: the entropy coders stop most flipped bits."""
    generator, start = random.Random(len(data)), UnitDecoder.__init__

    def damaged(unit, descriptor):
        """A payload of bare symbols, but for those that depend on the reference."""
        parts = unit._decode(descriptor)
        for number, symbols in enumerate(parts):
            if not isinstance(symbols, bytes):
                bits = BitReader(unit.block(descriptor).payload if unit.block(descriptor) else bytes(8))
                parts[number] = [bits.take(bits.u(32)) for _ in range(2)][1]
            elif generator.random() < (0.1 if symbols else 0.004):
                width = symbol_width(descriptor, number)
                values = range(9) if width == 1 or generator.random() < 0.7 else _EXTREMES
                at = width * generator.randrange(len(symbols) // width + 1)
                new = generator.choice(values).to_bytes(width, "little", signed=True)
                parts[number] = symbols[:at] + new + symbols[at + width :]
        return b"".join(len(part).to_bytes(4) + part for part in parts[:-1]) + parts[-1]

    def bare_decoder(parameters, class_id, descriptor):
        parts = [bytes] * len(descriptor_decoder(parameters, class_id, descriptor).decode(b""))
        if descriptor != Descriptor.MMTYPE:
            return BlockDecoder(parts)
        coding = parameters.configuration(descriptor, class_id)._parameters(1)
        parts[1] = SubsequenceDecoder(coding, 1, len(ALPHABETS[parameters.alphabet_id]))
        return BlockDecoder(parts, descriptor, 1, coding.streams[0].coding_order == 1)

    def start_damaged(decoder, unit, *args, **options):
        blocks = [block for block in unit.blocks if block.descriptor >= Descriptor.RFTP]
        for descriptor in map(Descriptor, range(Descriptor.RFTP)):
            if any(payload := damaged(unit, descriptor)) or unit.block(descriptor):
                blocks.append(Block(descriptor, payload))
        start(decoder, unit._replace(blocks=tuple(blocks)), *args, **options)

    with (
        mock.patch.object(UnitDecoder, "__init__", start_damaged),
        mock.patch("mpegg._decode.unit.descriptor_decoder", bare_decoder),
    ):
        return sum(_is_refused(data, options) for _ in range(count))
