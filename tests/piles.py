"""Seeded reads that pile up: random CIGARs, overlapping mates, and every flag that a filter looks at."""

import random

import pysam

CONTIGS = {"unused": 30, "a": 900, "between": 20, "b": 400, "last": 10}


def random_cigar(chance, pads):
    middle = chance.choices(
        "MM=XIDNP", weights=(6, 6, 1, 1, 3, 3, 1, 0.3 * pads), k=chance.choice((0, 0, 1, 3, 6))
    )
    ends = ("M", "M", "M", "SM", "HSM", "IM", "DM")
    letters = chance.choice(ends) + "".join(middle) + chance.choice(ends)[::-1]
    return [(letter, chance.randint(1, 14 if letter in "MN" else 4)) for letter in letters]


def _line(chance, name, flag, contig, pos, mate_pos, genome, pads):
    cigar, bases, at = random_cigar(chance, pads), "", pos
    for letter, length in cigar:
        if letter in "M=X":
            bases += genome[at : at + length].ljust(length, "A")
        elif letter in "IS":
            bases += "".join(chance.choices("ACGT", k=length))
        at += length * (letter in "M=XDN")
    bases = "".join(chance.choice("ACGTNR") if chance.random() < 0.1 else base for base in bases)
    qualities = "".join(chr(33 + chance.choice((2, 10, 12, 13, 15, 30, 30, 41))) for _ in bases)
    for bit in (0x100, 0x200, 0x400, 0x800):
        flag |= bit * (chance.random() < 0.03)
    mate = ("=", mate_pos + 1, mate_pos - pos) if flag & 1 else ("*", 0, 0)
    text = "".join(f"{length}{letter}" for letter, length in cigar)
    qualities = "*" if chance.random() < 0.02 else qualities
    mapq = chance.choice((0, 28, 30, 60, 255))
    return name, flag | chance.choice((0, 16)), contig, pos + 1, mapq, text, *mate, bases, qualities


def write_pile(folder, seed, templates=150, pads=True):
    """pile.sam, an indexed pile.bam and pile.fa. Returns the path of the BAM."""
    chance, lines = random.Random(seed), []
    genome = {name: "".join(chance.choices("ACGT", k=length)) for name, length in CONTIGS.items()}
    for contig, starts in (("a", [*range(200), *range(600, 620)]), ("b", range(100, 250))):
        rows = []
        for number in range(templates):
            name, pos = f"{contig}{seed}.{number}", chance.choice(starts)
            other, flag = pos + chance.choice((0, 1, 5, 12, 20, 60)), chance.choice((0, 1, 3, 3, 3, 3, 11))
            rows.append(_line(chance, name, flag | 64 * (flag & 1), contig, pos, other, genome[contig], pads))
            if flag & 8:
                rows.append((name, 133, contig, pos + 1, 0, "*", "=", pos + 1, 0, "ACGT", "IIII"))
            elif flag:
                rows.append(_line(chance, name, flag | 128, contig, other, pos, genome[contig], pads))
            if chance.random() < 0.05:
                rows.append(_line(chance, name, flag | 0x800, contig, pos + 9, other, genome[contig], pads))
        lines += sorted(rows, key=lambda row: row[3])
    lines.append(("unplaced", 4, "*", 0, 0, "*", "*", 0, 0, "ACGT", "IIII"))
    header = [
        ("@HD", "VN:1.6", "SO:coordinate"),
        *(("@SQ", f"SN:{n}", f"LN:{k}") for n, k in CONTIGS.items()),
    ]
    (folder / "pile.sam").write_text("".join("\t".join(map(str, line)) + "\n" for line in header + lines))
    (folder / "pile.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in genome.items()))
    bam = folder / "pile.bam"
    pysam.view("-b", "-o", str(bam), str(folder / "pile.sam"), catch_stdout=False)
    pysam.index(str(bam))
    return bam


def everything_in(column):
    reads = [
        (
            *(
                read.alignment.query_name,
                read.alignment.flag,
                read.query_position,
                read.query_position_or_next,
            ),
            *(read.indel, read.is_del, read.is_refskip, read.is_head, read.is_tail),
            read.is_del or (read.alignment.query_qualities or [None] * 999)[read.query_position],
        )
        for read in column.pileups
    ]
    return (
        *(column.reference_name, column.reference_id, column.reference_pos),
        *(column.nsegments, len(column), column.get_num_aligned(), column.get_query_names()),
        *(column.get_query_qualities(), column.get_mapping_qualities(), column.get_query_positions()),
        *(list(column.get_query_sequences()), list(column.get_query_sequences(True, True, True))),
        reads,
    )


def assert_same_columns(ours, theirs, view=everything_in):
    count = 0
    for count, (found, expected) in enumerate(zip(map(view, ours), map(view, theirs), strict=True), 1):  # noqa: B007
        assert found == expected, (
            found[:3],
            [pair for pair in zip(found, expected, strict=True) if pair[0] != pair[1]][:1],
        )
    return count
