import random

import pysam
import pytest

HEADER = "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:one\tLN:2000\n@SQ\tSN:two\tLN:2000\n@RG\tID:g\tSM:s\n"


class Files:
    """Writes SAM lines in any format, BAM and CRAM through htslib."""

    def __init__(self, folder):
        rng = random.Random(1)
        self.folder = folder
        self.header = HEADER
        self.contigs = {name: "".join(rng.choices("ACGT", k=2000)) for name in ("one", "two")}
        self.reference = self.fasta("ref.fa", self.contigs)
        self.rows = [
            [
                *(f"r{name}{start}", "99", name, str(start + 1), "30", "20M", "=", str(start + 90), "110"),
                *(bases[start : start + 20], "ABCDEFGHIJ" * 2, "RG:Z:g", "XI:i:7", "XZ:Z:text", "XB:B:s,1,2"),
            ]
            for name, bases in self.contigs.items()
            for start in range(0, 1500, 10)
        ]

    def fasta(self, name, contigs):
        (self.folder / name).write_text("".join(f">{name}\n{bases}\n" for name, bases in contigs.items()))
        return self.folder / name

    def write(self, name, rows=None, header=None, options=("seqs_per_slice=70",)):
        path = self.folder / name
        lines = ["\t".join(row) + "\n" for row in (self.rows if rows is None else rows)]
        text = path.with_name(f"{name}.txt") if path.suffix != ".sam" else path
        text.write_text((self.header if header is None else header) + "".join(lines))
        if path.suffix == ".cram":
            arguments = ("-O", ",".join(("cram", *options)), "-T", str(self.reference))
            pysam.view("--no-PG", *arguments, "-o", str(path), str(text), catch_stdout=False)
        elif path.suffix == ".bam":
            pysam.view("--no-PG", "-b", "-o", str(path), str(text), catch_stdout=False)
        return path

    def changed(self, row, changes):
        """The rows, with new values by column in one of them. None removes a column."""
        rows = [list(fields) for fields in self.rows]
        rows[row] = [
            value for value in {**dict(enumerate(rows[row])), **changes}.values() if value is not None
        ]
        return rows


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
