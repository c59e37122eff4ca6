"""Seeded reads for the tests of MPEG-G writing, and ways to look at what was written."""

import io
import random
import re
import warnings

import cramio
import mpegg

CONTIGS = {"chr1": 60_000, "chr2": 3_000}
HEADER = (
    "@HD\tVN:1.6\tSO:unknown\n"
    + "".join(f"@SQ\tSN:{name}\tLN:{length}\n" for name, length in CONTIGS.items())
    + "@RG\tID:a\tSM:x\n@RG\tID:b\tSM:y\n@CO\tany text\n"
)
REFERENCE = {name: "".join(random.Random(name).choices("ACGT", k=n)) for name, n in CONTIGS.items()}
SIMPLE_CIGARS = ("50M", "50M", "50M", "37M", "4S46M", "44M6S", "300H40M", "20M2I28M", "20M3D30M1D5M2H")
SPLICED_CIGARS = ("20M500N30M", "3S10M2I5M40N9M1D4M35000N10M2S")


def write_fasta(path, contigs=REFERENCE):
    with path.open("w") as file:
        for name, bases in contigs.items():
            file.write(f">{name}\n" + "".join(f"{bases[i : i + 60]}\n" for i in range(0, len(bases), 60)))
    return path


def operations(cigar):
    return [(int(length), operation) for length, operation in re.findall(r"(\d+)(\D)", cigar)]


def bases_for(rng, contig, pos, cigar, errors=0.01):
    """Bases that follow the reference, but for a few. `pos` counts from 1."""
    bases, at = "", pos - 1
    for length, operation in operations(cigar):
        if operation in "M=X":
            bases += REFERENCE[contig][at : at + length].ljust(length, "A")
        elif operation in "IS":
            bases += "".join(rng.choices("ACGT", k=length))
        at += length if operation in "MDN=X" else 0
    return "".join(rng.choice("ACGTN") if rng.random() < errors else base for base in bases)


def qualities_for(rng, bases):
    return "".join(rng.choices("#,5?FI~", k=len(bases)))


def line(*fields):
    return "\t".join(map(str, fields)) + "\n"


def aligned_pairs(count, cigars=SIMPLE_CIGARS + SPLICED_CIGARS, seed=0):
    """Sorted SAM lines as an aligner writes them: pairs near, far and on two contigs, half and not mapped."""
    rng, reads = random.Random(seed), []
    for number in range(count):
        kind = rng.choices(("near", "far", "apart", "half", "none"), (20, 1, 1, 2, 1))[0]
        pos = rng.randrange(1, 2000)
        mate = {"near": ("chr1", pos + rng.randrange(300)), "far": ("chr1", pos + 40_000)}
        positions = [("chr1", pos), mate.get(kind, ("chr2", pos) if kind == "apart" else ("chr1", pos))]
        positions = [("*", 0)] * 2 if kind == "none" else positions
        mapped = [kind != "none", kind not in ("none", "half")]
        shapes = [rng.choice(cigars if i == 0 or kind == "near" else cigars[:3]) for i in range(2)]
        shared = 1 | (2 if kind == "near" else 0) | rng.choice((0, 0, 0, 0x200, 0x400))
        roles, reverse = rng.sample((0x40, 0x80), 2), [rng.random() < 0.5 and each for each in mapped]
        group = rng.choice("ab")
        for i in range(2):
            flag = shared | roles[i] | 16 * reverse[i] | 32 * reverse[1 - i]
            flag |= 4 * (not mapped[i]) | 8 * (not mapped[1 - i])
            bases = bases_for(rng, *positions[i], shapes[i]) if mapped[i] else bases_for(rng, "", 0, "50S")
            alignment = (rng.choice((0, 20, 60)), shapes[i]) if mapped[i] else (0, "*")
            other = "=" if positions[0][0] == positions[1][0] != "*" else positions[1 - i][0]
            fields = f"read:{number}", flag, *positions[i], *alignment, other, positions[1 - i][1]
            tags = f"RG:Z:{group}", f"AS:i:{rng.randrange(300)}"
            reads.append((*fields, rng.randrange(-9, 9), bases, qualities_for(rng, bases), *tags))
    return [line(*read) for read in sorted(reads, key=lambda read: (read[2] == "*", read[2], read[3]))]


def tied_reads(cigar):
    """Reads at one position. The last meets a tie in a window of all the others, and a C in one of 128."""
    rest = "G" * (sum(length for length, operation in operations(cigar) if operation != "D") - 1)
    return [
        line(f"r{number}", 0, "chr1", 1, 9, cigar, "*", 0, 0, base + rest, "I" * (1 + len(rest)))
        for number, base in enumerate("A" * 65 + "C" * 65 + "A")
    ]


def odd_reads(count, seed):
    """SAM lines in which no field need agree with any other."""
    rng, lines = random.Random(seed), []
    for _ in range(count):
        contig, pos = rng.choice(("chr1", "chr1", "chr2")), rng.choice((1, 50, 2990, rng.randrange(1, 200)))
        kinds = rng.choice(("M", "MMID", "MMMIDNS", "MIDNSHP=X", "=X"))
        shape = [(rng.choice((0, 1, 1, 3, 9)), rng.choice(kinds)) for _ in range(rng.randrange(7))]
        cigar = "".join(f"{length}{operation}" for length, operation in shape)
        bases = bases_for(rng, contig, pos, cigar or "7S", 0.1)
        if rng.random() < 0.1:
            bases = "".join(rng.choices("ACGTNRYKM=", k=len(bases)))
        bases = bases if rng.random() < 0.9 else ""
        qualities = qualities_for(rng, bases) if rng.random() < 0.9 else ""
        flag = rng.choice((0, 16, 4, 65, 129, 99, 147, 73, 133, 77, 141, rng.randrange(1 << 12)))
        tags = [
            "RG:Z:a",
            "RG:Z:z",
            "NM:i:0",
            "NM:i:1",
            "MD:Z:9",
            "MC:Z:9M",
            "MQ:i:7",
            "XB:B:s,1,-2",
            "Xf:f:0.5",
        ]
        tags += ["XH:H:1AE3", "XA:A:!", "XZ:Z:", "XZ:Z:shared", "yt:Z:/1 x", "yt:Z:/2 x", "Xi:i:-70000"]
        mate = rng.choice(("=", "=", "=", "*", "chr2")), rng.choice((0, 1, 50, 2990))
        fields = f"r{rng.randrange(count // 2)}", flag, contig, pos, rng.choice((0, 7, 255)), cigar or "*"
        chosen = {tag[:2]: tag for tag in rng.sample(tags, rng.randrange(5))}.values()
        lines.append(line(*fields, *mate, rng.randrange(-3, 3), bases or "*", qualities or "*", *chosen))
    return lines


def fastq_pairs(count, seed=0):
    """The texts of two FASTQ files, of overlapping reads from both strands."""
    rng, texts = random.Random(seed), ["", ""]
    for number in range(count):
        pos = rng.randrange(1, 2000)
        for i in range(2):
            bases = bases_for(rng, "chr1", pos + 150 * i, rng.choice(("100M", "100M", "83M")))
            bases = bases[::-1].translate(str.maketrans("ACGT", "TGCA")) if rng.random() < 0.5 else bases
            texts[i] += f"@run:7:{number} {i + 1}:N:0:ACGT\n{bases}\n+\n{qualities_for(rng, bases)}\n"
    return texts


def write_sam(path, lines, header=HEADER):
    path.write_text(header + "".join(lines))
    return path


def convert(source, target, **options):
    """Convert with no warning of what is lost."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cramio.FileWarning)
        cramio.convert(source, target, **options)
    return target


def as_text(source, format="sam", **options):
    return convert(source, io.BytesIO(), format=format, **options).getvalue().decode("latin-1")


def essentials(sam):
    """What must survive without extras, sorted: QNAME, read 1 or 2, SEQ, QUAL, and the alignment if any."""
    rows = [text.split("\t") for text in sam.splitlines() if text[0] != "@"]
    return sorted(
        (row[0], int(row[1]) & 0xC0, row[9], row[10], *(() if int(row[1]) & 4 else row[2:6])) for row in rows
    )


def fastq_reads(text):
    lines = text.splitlines()
    return list(zip(lines[::4], lines[1::4], lines[3::4], strict=True))


def access_units(path):
    return [unit for unit in mpegg.data_units(path) if isinstance(unit, mpegg.AccessUnit)]


def remove_extras(path):
    if path.suffix == ".mgb":
        path.with_name(f"{path.name}.extras").unlink()
        sidecar = path.with_name(f"{path.name}.json")
        sidecar.write_text(sidecar.read_text().replace('"cramio_extras": true,', ""))
    else:
        data = path.read_bytes()
        path.write_bytes(data[: data.index(b"cramioXT") - 12])
    return path
