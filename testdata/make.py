"""Writes the files of this folder that are missing, from a seeded simulation.

A file that is here is never written again: later releases must keep reading it as it is.
"""

import io
import random
from collections.abc import Iterator
from pathlib import Path

import cramio

HERE = Path(__file__).resolve().parent
CONTIGS = {"chr1": 12_000, "chr2": 6_000}
READ_LENGTH = 75
CONVERSIONS = {
    "sample.bam": {},
    "sample.cram": {"exact": True, "write_index": True, "records_per_slice": 100},
    "sample.3.0.cram": {"exact": True, "version": "3.0"},
    "sample.archive.cram": {"exact": True, "profile": "archive", "embed_reference": True},
    "sample.mgg": {},
    "sample.mgb": {},
    "sample.indexed.mgg": {"write_index": True},
    "sample.extras2.mgb": {},
    "sample.embedded.mgg": {"embed_reference": True},
    "sample.embedded.mgb": {"embed_reference": True},
    "originals.cram": {"exact": True, "version": "3.0"},
}


def align(rng: random.Random, contig: str, start: int) -> tuple[str, str, int, int]:
    """A read from `start`: its CIGAR, its bases, the end on the contig and the edit distance."""
    left = rng.randint(10, READ_LENGTH - 20)
    size, kind = rng.randint(1, 4), rng.choices("MIDNS", (80, 5, 5, 3, 7))[0]
    right = READ_LENGTH - left - size * (kind in "IS")
    gap = {"D": size, "N": 40 * size}.get(kind, 0)
    end = start + left + gap + right
    matched = contig[start : start + left] + contig[end - right : end]
    bases = "".join(rng.choice("ACGTN") if rng.random() < 0.01 else base for base in matched)
    distance = sum(map(str.__ne__, bases, matched)) + size * (kind in "ID")
    extra = "".join(rng.choices("ACGT", k=size))
    if kind == "M":
        return f"{READ_LENGTH}M", bases, end, distance
    if kind == "S":
        return f"{size}S{left + right}M", extra + bases, end, distance
    bases = bases[:left] + extra * (kind == "I") + bases[left:]
    return f"{left}M{gap or size}{kind}{right}M", bases, end, distance


def qualities(rng: random.Random) -> str:
    return "".join(rng.choices("FF:,#", (60, 25, 9, 5, 1), k=READ_LENGTH))


def pairs(rng: random.Random, reference: dict[str, str], count: int) -> Iterator[list[object]]:
    for number in range(count):
        name = f"SIM:1:FC1:{number % 2 + 1}:{rng.randint(1101, 1104)}:{rng.randint(1000, 9999)}:{number}"
        group = f"RG:Z:lane{number % 2 + 1}"
        if number % 25 == 24:
            for flag in (77, 141):
                bases = "".join(rng.choices("ACGT", k=READ_LENGTH))
                yield [name, flag, "*", 0, 0, "*", "*", 0, 0, bases, qualities(rng), group]
            continue
        contig = rng.choices(list(CONTIGS), list(CONTIGS.values()))[0]
        first = rng.randrange(CONTIGS[contig] - 600)
        starts = (first, first + rng.randint(100, 250))
        reads = [align(rng, reference[contig], start) for start in starts]
        length = max(end for _, _, end, _ in reads) - first
        flags, duplicate = rng.choice(((99, 147), (163, 83))), 1024 * (rng.random() < 0.04)
        for side, (cigar, bases, _, distance) in enumerate(reads):
            place = [contig, starts[side] + 1, rng.choice((60, 60, 60, 37, 3)), cigar]
            mate = ["=", starts[1 - side] + 1, -length if side else length]
            tags = [f"NM:i:{distance}", f"AS:i:{READ_LENGTH - 5 * distance}", group]
            yield [name, flags[side] | duplicate, *place, *mate, bases, qualities(rng), *tags]


def originals(reference: dict[str, str]) -> str:
    """A record for each thing that CRAM normalises, and one that it keeps."""
    bases = reference["chr1"][:20]
    changed = bases[:3] + {"A": "C"}.get(bases[3], "A") + bases[4:]
    rows = [
        f"mismatches 0 chr1 1 60 3=1X6=2I3X5= * 0 0 {changed} *",
        f"plain 0 chr1 1 60 20M * 0 0 {bases} *",
        f"mixed 16 chr1 1 60 0S5M5=0D10X * 0 0 {bases} *",
        f"unpaired 4096 chr1 1 60 20M chr2 9 0 {bases} *",
        f"placed 4 chr1 7 3 20M * 0 0 {bases} *",
        f"movie/1/ccs 4 * 0 255 * * 0 0 {bases} * np:i:9",
    ]
    header = ["@HD VN:1.6 SO:coordinate", *(f"@SQ SN:{name} LN:{size}" for name, size in CONTIGS.items())]
    return "".join(f"{line}\n" for line in header + rows).replace(" ", "\t")


def simulate() -> dict[str, str]:
    rng = random.Random(1)
    reference = {name: "".join(rng.choices("ACGT", k=length)) for name, length in CONTIGS.items()}
    fasta = [
        line
        for name, bases in reference.items()
        for line in (f">{name}", *(bases[at : at + 60] for at in range(0, len(bases), 60)))
    ]
    sam = ["@HD\tVN:1.6\tSO:coordinate", *(f"@SQ\tSN:{name}\tLN:{size}" for name, size in CONTIGS.items())]
    sam += [f"@RG\tID:lane{lane}\tSM:simulated" for lane in (1, 2)]
    rows = sorted(pairs(rng, reference, 200), key=lambda row: (row[2] == "*", row[2], row[3]))
    sam += ["\t".join(map(str, row)) for row in rows]
    return {
        "ref.fa": "\n".join(fasta) + "\n",
        "sample.sam": "\n".join(sam) + "\n",
        "originals.sam": originals(reference),
    }


if __name__ == "__main__":
    for name, text in simulate().items():
        if not (HERE / name).exists():
            (HERE / name).write_bytes(text.encode())
    for name, options in CONVERSIONS.items():
        if not (HERE / name).exists():
            reference = io.BytesIO((HERE / "ref.fa").read_bytes())  # MPEG-G would keep a file's path.
            source = HERE / f"{name.partition('.')[0]}.sam"
            cramio.convert(source, HERE / name, reference=reference, **options)
