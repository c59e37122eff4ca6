"""MPEG-G codes each deleted base as an edit. It should cost nothing more."""

import sys

from mpegg import Descriptor
from mpegg_samples import access_units, as_text, convert, line, write_sam


def test_a_deleted_base_costs_its_three_symbols_and_no_python(tmp_path):
    def round_trip(deleted):
        """The symbols in the file, and the calls to write and read it."""
        read = line("r", 0, "big", 1, 30, f"4M{deleted}D4M", "*", 0, 0, "ACGTTGCA", "F" * 8)
        sam, calls = write_sam(tmp_path / "in.sam", [read], "@SQ\tSN:big\tLN:9000000\n"), []
        sys.setprofile(lambda *_: calls.append(None))
        try:
            text = as_text(convert(sam, tmp_path / "a.mgg", threads=1), threads=1)
        finally:
            sys.setprofile(None)
        assert text == sam.read_text()
        (unit,) = access_units(tmp_path / "a.mgg")
        numbers = [block.descriptor for block in unit.blocks if block.descriptor != Descriptor.RNAME]
        return sum(len(symbols or ()) for each in numbers for symbols in unit.subsequences(each)), len(calls)

    (few, calls), (many, more_calls) = round_trip(80_000), round_trip(8_000_000)
    # In mmpos, whether another edit follows and its distance. In mmtype, its kind.
    assert many - few == 3 * (8_000_000 - 80_000)
    assert more_calls < calls + 1000
