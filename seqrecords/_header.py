"""The SAM header."""

from __future__ import annotations


class Header:
    """A SAM header. `str(header)` is its text, unchanged."""

    def __init__(self, text: str = "") -> None:
        self._text = text
        contigs = self._lines("SQ")
        self.references = tuple(contig["SN"] for contig in contigs)
        self.lengths = tuple(int(contig["LN"]) for contig in contigs)

    def _lines(self, kind: str) -> list[dict[str, str]]:
        """The fields of each line of one kind, such as "SQ"."""
        return [
            {field[:2]: field[3:] for field in line.split("\t")[1:]}
            for line in self._text.split("\n")
            if line.startswith(f"@{kind}\t")
        ]

    def __str__(self) -> str:
        return self._text
