"""The parameters that open an fqzcomp stream (CRAM codecs 3.1, section 6.2)."""

from __future__ import annotations

from seqcodecs._base import CodecHeaderCursor, CorruptFileError, Structure, UnsupportedVersionError

VERSION = 5
MULTI_PARAM, HAVE_STAB, DO_REV = 1, 2, 4
# The specification calls bit 4 do_len, "a length for every record". In real streams it means the opposite.
DO_DEDUP, FIXED_LEN, DO_SEL, HAVE_QMAP, HAVE_PTAB, HAVE_DTAB, HAVE_QTAB = 2, 4, 8, 16, 32, 64, 128
TABLE_SIZE, PTAB_SIZE, CONTEXTS = 256, 1024, 1 << 16

Table = tuple[int, ...]


class ParameterBlock(Structure):
    """How the records of some selectors make their contexts. A table that is absent is None."""

    max_sym: int
    context: int = 0
    do_dedup: bool = False
    fixed_len: bool = False
    do_sel: bool = False
    qbits: int = 0
    qshift: int = 0
    qloc: int = 0
    sloc: int = 0
    ploc: int = 0
    dloc: int = 0
    qmap: bytes | None = None
    qtab: Table | None = None
    ptab: Table | None = None
    dtab: Table | None = None

    @property
    def qmask(self) -> int:
        return ((1 << self.qbits) - 1) << self.qloc

    def last_context(self, max_sel: int) -> int:
        """The highest context that the block can reach, were it not cut to 16 bits."""
        position, delta = max(self.ptab or (0,)) << self.ploc, max(self.dtab or (0,)) << self.dloc
        return self.context + self.qmask + position + delta + (self.do_sel * max_sel << self.sloc)

    @classmethod
    def read(cls, stream: CodecHeaderCursor) -> ParameterBlock:
        context = int.from_bytes(stream.take(2), "little")
        flags, max_sym = stream.take(2)
        qbits, qshift, qloc, sloc, ploc, dloc = (half for byte in stream.take(3) for half in divmod(byte, 16))
        return cls(
            max_sym=max_sym,
            context=context,
            do_dedup=bool(flags & DO_DEDUP),
            fixed_len=bool(flags & FIXED_LEN),
            do_sel=bool(flags & DO_SEL),
            qbits=qbits,
            qshift=qshift,
            qloc=qloc,
            sloc=sloc,
            ploc=ploc,
            dloc=dloc,
            qmap=bytes(stream.take(max_sym)) if flags & HAVE_QMAP else None,
            qtab=read_array(stream, TABLE_SIZE) if flags & HAVE_QTAB else None,
            ptab=read_array(stream, PTAB_SIZE) if flags & HAVE_PTAB else None,
            dtab=read_array(stream, TABLE_SIZE) if flags & HAVE_DTAB else None,
        )

    def write(self, out: bytearray) -> None:
        flags = DO_DEDUP * self.do_dedup | FIXED_LEN * self.fixed_len | DO_SEL * self.do_sel
        tables = {HAVE_QMAP: self.qmap, HAVE_QTAB: self.qtab, HAVE_PTAB: self.ptab, HAVE_DTAB: self.dtab}
        flags |= sum(flag for flag, table in tables.items() if table is not None)
        out += self.context.to_bytes(2, "little")
        out += bytes((flags, self.max_sym))
        out += bytes((self.qbits << 4 | self.qshift, self.qloc << 4 | self.sloc, self.ploc << 4 | self.dloc))
        out += self.qmap or b""
        for table in filter(None, (self.qtab, self.ptab, self.dtab)):
            write_array(table, out)


class Parameters(Structure):
    """Everything between a stream's size and its range-coded records."""

    blocks: tuple[ParameterBlock, ...]
    do_rev: bool = False
    max_sel: int = 0
    stab: Table | None = None

    @property
    def max_sym(self) -> int:
        return max(block.max_sym for block in self.blocks)

    @property
    def contexts(self) -> int:
        return min(CONTEXTS, 1 + max(block.last_context(self.max_sel) for block in self.blocks))

    @classmethod
    def read(cls, stream: CodecHeaderCursor) -> Parameters:
        version, flags = stream.take(2)
        if version != VERSION:
            raise UnsupportedVersionError(
                f"fqzcomp data has version {version}, and only {VERSION} is defined",
                remedy=CorruptFileError.remedy,
            )
        count = stream.byte() if flags & MULTI_PARAM else 1
        if count == 0:
            raise stream.corrupt("has no parameter block")
        max_sel, stab = count if count > 1 else 0, None
        if flags & HAVE_STAB:
            max_sel, stab = stream.byte(), read_array(stream, TABLE_SIZE)
        blocks = tuple(ParameterBlock.read(stream) for _ in range(count))
        return cls(blocks, bool(flags & DO_REV), max_sel, stab)

    def write(self, out: bytearray) -> None:
        several = len(self.blocks) > 1
        out += bytes((VERSION, MULTI_PARAM * several | HAVE_STAB * bool(self.stab) | DO_REV * self.do_rev))
        if several:
            out.append(len(self.blocks))
        if self.stab:
            out.append(self.max_sel)
            write_array(self.stab, out)
        for block in self.blocks:
            block.write(out)


def read_array(stream: CodecHeaderCursor, size: int) -> Table:
    """A table that never falls, stored as the run-length coded lengths of its runs."""
    table: list[int] = []
    value, last = 0, -1
    while len(table) < size:
        run = stream.byte()
        for _ in range(1 + stream.byte() if run == last else 1):
            table += [value] * run
            value += run != 255
        if value > 0xFFFF:
            raise stream.corrupt("has a table with values beyond any context")
        last = run
    return tuple(table[:size])


def write_array(table: Table, out: bytearray) -> None:
    lengths = [0] * (table[-1] + 1)
    for value in table:
        lengths[value] += 1
    runs = [run for length in lengths for run in (*[255] * (length // 255), length % 255)]
    if runs[-1] == 0:  # A reader stops as soon as the table is full.
        runs.pop()
    index, last = 0, -1
    while index < len(runs):
        run = runs[index]
        out.append(run)
        index += 1
        if run == last:
            copies = 0
            while copies < 255 and index < len(runs) and runs[index] == run:
                copies += 1
                index += 1
            out.append(copies)
        last = run
