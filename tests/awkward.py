"""Seeded SAM files that are valid and as awkward as CRAM allows, with their reference."""

import random
import re

CONTIGS = {"one": 900, "two": 400, "three:1-5": 60}
_TAGS = (
    lambda rng: f"XA:A:{rng.choice('!a~')}",
    lambda rng: f"XI:i:{rng.choice((0, 1, -1, 255, 256, -129, 65536, -40000, 2**32 - 1, -(2**31)))}",
    lambda rng: f"XF:f:{rng.choice(('0', '-0', '1.5', '1e-05', '3.40282e+38', 'inf'))}",
    lambda rng: f"XZ:Z:{''.join(rng.choices('ab c:', k=rng.randint(0, 9)))}",
    lambda rng: f"XH:H:{'1aE3' * rng.randint(0, 2)}",
    lambda rng: (
        f"XB:B:{rng.choice('cCsSiIf')}{''.join(f',{rng.randint(0, 99)}' for _ in range(rng.randint(0, 4)))}"
    ),
    lambda rng: f"RG:Z:{rng.choice(('a', 'b', 'UNKNOWN', 'undeclared'))}",
    lambda rng: f"cF:i:{rng.randint(0, 3)}",
)


def write(folder, seed, count=300, *, order="coordinate", lossy=False):
    """Gives the paths of the SAM and the FASTA. `lossy` adds what CRAM can hold only by changing it."""
    rng = random.Random(seed)
    contigs = {
        name: "".join(rng.choices("ACGTNRa", (24, 24, 24, 24, 1, 1, 2), k=n)) for name, n in CONTIGS.items()
    }
    rows = [row for number in range(count) for row in _template(rng, contigs, f"r{number}", lossy)]
    if order == "coordinate":
        rows.sort(key=lambda row: ([*CONTIGS, "*"].index(row[2]), row[3]))
    header = [f"@HD\tVN:1.6\tSO:{order}", *(f"@SQ\tSN:{name}\tLN:{n}" for name, n in CONTIGS.items())]
    header += ["@RG\tID:a", "@RG\tID:b", "@RG\tID:UNKNOWN", "@CO\tfree text"]
    sam, fasta = folder / "awkward.sam", folder / "awkward.fa"
    sam.write_text("".join(f"{line}\n" for line in [*header, *("\t".join(map(str, row)) for row in rows)]))
    fasta.write_text("".join(f">{name}\n{bases}\n" for name, bases in contigs.items()))
    return sam, fasta


def _template(rng, contigs, name, lossy):
    first = _read(rng, contigs, name, lossy)
    if rng.random() < 0.3:
        return [first]
    near = rng.random() < 0.8 and first[2] != "*"
    last = _read(
        rng, contigs, name, lossy, (first[2], first[3] + rng.choice((0, 0, 1, 20))) if near else None
    )
    ends = [row[3] + sum(map(int, re.findall(r"(\d+)[MDN=X]", row[5]))) for row in (first, last)]
    length = max(ends) - min(first[3], last[3]) if near and not (first[1] | last[1]) & 4 else 0
    for row, mate, bit, sign in ((first, last, 0x40, 1), (last, first, 0x80, -1)):
        row[1] |= 1 | bit | (mate[1] & 0x14) << 1
        row[6:9] = "=" if mate[2] == row[2] != "*" else mate[2], mate[3], sign * length
        if rng.random() < 0.15:
            row[rng.choice((7, 8))] += 1
        if rng.random() < 0.1:
            row[1] ^= rng.choice((0x2, 0x8, 0x20, 0x100, 0x800, 0xC0))
    return [first, last] + [[*first]] * (rng.random() < 0.05)


def _read(rng, contigs, name, lossy, place=None):
    contig = rng.choice(list(contigs))
    contig, position = place or (contig, rng.randint(1, len(contigs[contig])))
    flag, tags = rng.choice((0, 16, 0x400, 0x210)), [tag(rng) for tag in rng.sample(_TAGS, rng.randint(0, 4))]
    if rng.random() < 0.12:
        bases = "".join(rng.choices("ACGTN=M", k=rng.randint(0, 30)))
        flag, mapq, cigar = flag | 4, 7 * lossy, "*"
        if not place and rng.random() < 0.7:
            contig, position = "*", 0
    else:
        mapq = rng.choice((0, 60, 255))
        cigar, bases, edits = _alignment(rng, contigs[contig].upper(), position - 1, lossy)
        for tag in edits:
            if rng.random() < 0.7:
                tags.insert(len(tags) if rng.random() < 0.8 else 0, tag + "1" * (rng.random() < 0.1))
    if rng.random() < 0.05:
        bases = ""
    qualities = "".join(rng.choices("!#5I~", k=len(bases))) if rng.random() < 0.9 else ""
    return [name, flag, contig, position, mapq, cigar, "*", 0, 0, bases or "*", qualities or "*", *tags]


def _alignment(rng, contig, position, lossy):
    """A CIGAR, its bases, and MD and NM. A few reads run over the end of the contig."""
    inner = rng.choices("MMMIDNP" + "=X" * lossy, k=rng.choice((0, 0, 1, 2, 6)))
    cigar = bases = md = ""
    run = distance = 0
    for kind in [*rng.choice(("", "", "S", "H", "HS")), "M", *inner, *rng.choice(("", "", "S", "SH"))]:
        size = rng.randint(1, 25 if kind in "MN" else 4)
        under = contig[position : position + size].ljust(size, "N")
        cigar += f"{size}{kind}"
        if kind in "IS":
            bases += "".join(rng.choices("ACGTNK", k=size))
        if kind == "D":
            md, run = f"{md}{run}^{under}", 0
        for expected in under * (kind in "M=X"):
            bases += rng.choice("ACGTNY=") if rng.random() < 0.05 else expected
            if bases[-1] == expected:
                run += 1
            else:
                md, run, distance = f"{md}{run}{expected}", 0, distance + 1
        distance += size * (kind in "ID")
        position += size * (kind in "MDN=X")
    return cigar, bases, (f"MD:Z:{md}{run}", f"NM:i:{distance}")
