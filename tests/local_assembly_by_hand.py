"""Decodes the bases of local assembly (ISO/IEC 23092-2, 11.3.5) in plain Python, by either rule for the window.

Positions and CIGARs do not depend on the window, and are taken from cramio.
"""

from collections import Counter, defaultdict, deque

import cramio
from mpegg import DataClass, Descriptor
from mpegg._decode.row_options import ref_id_table
from mpegg._decode.unit import decode_unit
from mpegg_samples import access_units, operations
from seqrecords._columns.selection import Selection

LETTERS = "ACGTN"
RULES = {"text": "MIS", "genie": "MD"}  # the operations that a read is charged for


class Window:
    def __init__(self, rule, size):
        self.charged, self.room = RULES[rule], size
        self.reads, self.votes = deque(), defaultdict(Counter)

    def consensus(self, position):
        votes = self.votes[position]
        return max(LETTERS, key=votes.__getitem__) if votes.total() else None

    def add(self, cigar, aligned):
        size = sum(length for length, operation in operations(cigar) if operation in self.charged)
        while size > self.room and self.reads:
            freed, old = self.reads.popleft()
            self.room += freed
            for position, base in old:
                self.votes[position][base] -= 1
        self.room -= size
        self.reads.append((size, aligned))
        for position, base in aligned:
            self.votes[position][base] += 1


class Symbols:
    """The subsequences that hold bases. One that runs out raises StopIteration."""

    def __init__(self, unit):
        def subsequences(descriptor):
            return unit._decode(descriptor)

        terminators, offsets = subsequences(Descriptor.MMPOS)
        kinds, self.substitutes, inserted = subsequences(Descriptor.MMTYPE)
        self.terminators, self.offsets = iter(terminators), iter(memoryview(offsets).cast("q"))
        self.kinds, self.inserted = iter(kinds), iter(inserted)
        self.ureads = iter(subsequences(Descriptor.UREADS)[0])
        self.clipped = (index for index in subsequences(Descriptor.CLIPS)[2] if index < len(LETTERS))

    def substituted_offsets(self, splices):
        found, offset = set(), 0
        for _ in range(splices):
            while not next(self.terminators):
                offset += next(self.offsets)
                kind = next(self.kinds, 0)
                found |= {offset} if kind == 0 else set()
                offset += kind != 2
        return found

    def substitute(self, replaced):
        return next(iter(self.substitutes.take(bytes([LETTERS.index(replaced or "A")]))))


def _mapped_read(read, symbols, window):
    """Its bases, and those that are aligned with their positions."""
    substituted = symbols.substituted_offsets(read.cigarstring.count("N") + 1)
    bases, aligned, position, offset = "", [], read.reference_start, 0
    for length, operation in operations(read.cigarstring):
        for _ in range(length if operation in "MIS" else 0):
            if operation != "M":
                bases += LETTERS[next(symbols.inserted if operation == "I" else symbols.clipped)]
            else:
                base = window.consensus(position)
                if offset in substituted:
                    base = LETTERS[symbols.substitute(base)]
                bases += base or LETTERS[next(symbols.ureads)]
                aligned.append((position, bases[-1]))
                position += 1
            offset += operation != "S"
        position += length if operation in "DN" else 0
    return bases, aligned


def _records(unit):
    """The reads of each record, in the order of their segments."""
    header = cramio.Header({"SQ": [{"SN": str(i), "LN": 1 << 30} for i in range(4)]})
    selection = Selection(["qname", "flag", "pos", "cigar", "qual"], [])
    reads = deque(decode_unit(unit, header, selection, ref_ids=ref_id_table({i: i for i in range(4)})))
    names = [name.decode() for name in unit.strings()]
    for name, following in zip(names, [*names[1:], None], strict=True):
        record = [reads.popleft()]
        if reads and reads[0].query_name == name != following:
            record.append(reads.popleft())
        yield sorted(record, key=lambda read: (read.is_unmapped, read.reference_start, read.is_read2))


def mapped_bases(path, rule):
    """QNAME, whether it is read 2, and SEQ, for each mapped read, sorted."""
    found = []
    for unit in access_units(path):
        if unit.header.au_type == DataClass.U:
            continue
        symbols, window = Symbols(unit), Window(rule, unit.parameters.crps.cr_buf_max_size)
        for record in _records(unit):
            decoded = [(read, *_mapped_read(read, symbols, window)) for read in record if read.is_mapped]
            for _ in record[-1].query_qualities if record[-1].is_unmapped else ():
                next(symbols.ureads)
            for read, bases, aligned in decoded:
                window.add(read.cigarstring, aligned)
                found.append((read.query_name, read.is_read2, bases))
    return sorted(found)
