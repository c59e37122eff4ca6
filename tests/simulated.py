"""A seeded, sorted set of reads in many small slices and access units. htslib writes the CRAM and the BAM."""

import random
from pathlib import Path
from unittest import mock

import pytest

import cramio

CONTIGS = {"chr1": 60_000, "chr2": 20_000, "HLA-A*01:01": 3_000, "chrM": 1_000}  # chrM has no reads
FIELDS = ("qname", "flag", "rname", "pos", "mapq", "cigar", "rnext", "pnext", "tlen", "seq", "qual")
NUMBERS = ("flag", "pos", "mapq", "pnext", "tlen")


def fasta_text(contigs, width=60):
    return "".join(
        f">{name}\n" + "".join(f"{bases[at : at + width]}\n" for at in range(0, len(bases), width))
        for name, bases in contigs.items()
    )


def lines(records):
    return [record.to_string() for record in records]


def rows_of(sam_lines, tags=()):
    """What a table of these lines should hold."""
    parsers = {"i": int, "f": float, "Z": str, "B": lambda text: [int(item) for item in text.split(",")[1:]]}
    rows = []
    for values in (line.split("\t") for line in sam_lines):
        found = {tag[:2]: parsers[tag[3]](tag[5:]) for tag in values[11:]}
        row = {
            name: int(value) if name in NUMBERS else value
            for name, value in zip(FIELDS, values, strict=False)
        }
        rows.append(row | {tag: found.get(tag) for tag in tags})
    return rows


class Simulation:
    """`bases` and the files `fasta`, `sam`, `bam`, `cram` and `mgg`. `lines` is htslib's reading of them."""

    def __init__(self, folder: Path):
        import pysam

        self._random = random.Random(6)
        self.folder = folder
        self.fasta, self.sam, self.bam, self.cram, self.mgg = (
            folder / name for name in ("ref.fa", "reads.sam", "reads.bam", "reads.cram", "reads.mgg")
        )
        self.bases = {name: self._letters("ACGT", length) for name, length in CONTIGS.items()}
        self.fasta.write_text(fasta_text(self.bases))
        header = "@HD\tVN:1.6\tSO:coordinate\n" + "".join(
            f"@SQ\tSN:{n}\tLN:{c}\n" for n, c in CONTIGS.items()
        )
        rows = [row for number in range(1500) for row in self._pair(f"pair{number}", number)]
        rows.sort(key=lambda row: ([*CONTIGS, "*"].index(row[2]), row[3]))
        self.sam.write_text(header + "".join("\t".join(map(str, row)) + "\n" for row in rows))
        reference = ("-T", str(self.fasta), "--no-PG")
        form = "cram,version=3.1,seqs_per_slice=100"
        pysam.view(*reference, "-O", form, "-o", str(self.cram), str(self.sam), catch_stdout=False)
        # From the CRAM, so that every file has MD and NM where htslib puts them.
        pysam.view(*reference, "-b", "-o", str(self.bam), str(self.cram), catch_stdout=False)
        self.sam.write_text(pysam.view(*reference, "-h", str(self.cram)))
        pysam.index(str(self.cram))
        pysam.index(str(self.bam))
        self.lines = self.samtools_view()
        with mock.patch.dict("mpegg._write.writer.GROUP_LIMITS", {False: (1 << 20, 200)}):
            cramio.convert(self.bam, self.mgg, reference=self.fasta)

    def open(self, kind="cram", **options):
        return cramio.open(getattr(self, kind), **{"reference": self.fasta, **options})

    def samtools_view(self, *arguments):
        import pysam

        return pysam.view(str(self.bam), *map(str, arguments)).splitlines()

    def _letters(self, alphabet, count):
        return "".join(self._random.choices(alphabet, k=count))

    def _pair(self, name, number):
        def read(flag, contig, start, cigar, mate_start, length, bases):
            tags = [f"AS:i:{number * 50 - 300}", f"XF:f:{number / 4}", f"BC:Z:{self._letters('ACGT', 6)}"]
            tags = [*tags[: number % 4], *[f"ZB:B:s,{number},-2"] * (number % 5 == 0)]
            mapq, mate = (0 if flag & 4 else number % 61), "*" if contig == "*" else "="
            qualities = self._letters("#,5:?FI", len(bases))
            return [
                name,
                flag,
                contig,
                start + 1,
                mapq,
                cigar,
                mate,
                mate_start + 1,
                length,
                bases,
                qualities,
                *tags,
            ]

        if number % 30 == 0:
            return [read(flag, "*", -1, "*", -1, 0, self._letters("ACGTN", 50)) for flag in (77, 141)]
        contig = self._random.choices(list(CONTIGS)[:3], (60, 20, 3))[0]
        bases = self.bases[contig]
        left = self._random.randrange(len(bases) - 2600)
        gap = 2000 if number % 20 == 1 else 0  # so that a slice can reach past the next
        cigar = f"20M{gap}N30M" if gap else "5S45M"
        first = (
            bases[left : left + 20] + bases[left + 20 + gap : left + 50 + gap]
            if gap
            else "TTTTT" + bases[left : left + 45]
        )
        if number % 30 == 2:
            unmapped = self._letters("ACGT", 50)
            return [
                read(73, contig, left, cigar, left, 0, first),
                read(133, contig, left, "*", left, 0, unmapped),
            ]
        right = left + gap + self._random.randrange(60, 500)
        flags = [flag | 1024 * (number % 17 == 0) for flag in ((99, 147) if number % 2 else (163, 83))]
        return [
            read(flags[0], contig, left, cigar, right, right + 50 - left, first),
            read(
                flags[1], contig, right, "50M", left, left - right - 50, "N" + bases[right + 1 : right + 50]
            ),
        ]


@pytest.fixture(scope="session")
def simulation(tmp_path_factory):
    return Simulation(tmp_path_factory.mktemp("simulation"))
