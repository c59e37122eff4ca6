"""Files full of ties, and samtools to sort and merge them."""

import os
import random
from pathlib import Path

import pysam

from cramio.cli import main
from support import run_python

CONTIGS = "@SQ\tSN:one\tLN:500\n@SQ\tSN:two\tLN:500\n"
_VALUES = [
    "i:-3",
    "i:0",
    "i:2",
    "i:70000",
    "f:2",
    "f:-0",
    "f:-1.5",
    "A:x",
    "A:B",
    "Z:",
    "H:AB",
    "B:c,2",
    "B:C,1",
]
_VALUES += [f"Z:{'a long value ' * 3}{end}" for end in ("", "10", "9")]


def write_reference(path):
    generator = random.Random(0)
    contigs = (f">{name}\n{''.join(generator.choices('ACGT', k=500))}\n" for name in ("one", "two"))
    Path(path).write_text("".join(contigs))


def reads(count, seed=0, tags=("",), length=20):
    """Lines that only their tag `id` tells apart, if anything."""
    generator = random.Random(seed)
    pick = generator.choice
    for number in range(count):
        name = pick(["r", "instrument:run:flowcell:"]) + "".join(
            generator.choices("0019a:/", k=pick([1, 2, 3]))
        )
        flag = pick([0, 65, 129]) + pick([0, 16]) + pick([0, 0, 256, 2048, 2304])
        contig = pick(["one", "one", "two", "*"])
        place = (
            [flag | 4, "*", 0, 0, "*"]
            if contig == "*"
            else [flag, contig, pick([1, 2, 300]), 9, f"{length}M"]
        )
        sequence = "".join(generator.choices("ACGT", k=length))
        more = [
            pick(tags),
            pick(["", *(f"XX:{value}" for value in _VALUES)]),
            f"id:i:{seed * count + number}",
        ]
        yield "\t".join(map(str, [name, *place, "*", 0, 0, sequence, "I" * length, *filter(None, more)]))


def write(path, lines, header=CONTIGS):
    Path(path).write_text(header + "".join(f"{line}\n" for line in lines))
    return path


def samtools(command, *arguments):
    """In a process of its own, since options such as -N outlive a call."""
    run_python(
        f"import sys, pysam; pysam.{command}(*sys.argv[1:], catch_stdout=False)", "--no-PG", *arguments
    )


def cramio_command(*arguments):
    try:
        return main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code


def seen_by_htslib(path):
    options = ["--input-fmt-option", "decode_md=0", "-T", "ref.fa"] if path.endswith("cram") else []
    with pysam.AlignmentFile(path, check_sq=False) as file:
        header = str(file.header).splitlines()
    return header, pysam.view(*options, path).splitlines()


def files():
    return {name for name in os.listdir() if not name.startswith("ref.fa")}
