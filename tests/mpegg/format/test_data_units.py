"""Walking parameter sets, access units and descriptor streams through the public classes."""

import io

import pytest

import cramio
import mpegg
from mpegg import Descriptor
from mpegg._format.units import data_unit
from mpegg_by_hand import REFERENCE, M, Parameters, joined, raw_reference, sam_lines
from seqcodecs._cabac.parameters import TU, StreamParameters
from support import CORPUS, manifest, needs_shared

FOLDER = CORPUS / "mpegg"
TWO_READS = bytes.fromhex("""
    02 0000006e 00000000 04 00 6000000020
    06 00000011 28b52ffd2008410000 0001020304020200
    07 00000011 28b52ffd2008410000 0400000002000000
    0e 00000019 00000000 00000000 28b52ffd2008410000 2828282802142814
    0f 0000000f 28b52ffd2006310000 723100723200
""")


@needs_shared
def test_worked_example_of_two_unaligned_reads():
    data = data_unit(next(mpegg.data_units(FOLDER / "pevar.low.zstd.mgb")))
    data = data[:11] + bytes([data[11] & 0xF3]) + data[12:] + TWO_READS  # one read in a template, not two
    assert data.startswith(bytes.fromhex("01 000000d7 0000  0000000000000000 00 08 16  0001 00c1 00"))
    assert sam_lines(data) == ["r1 4 * 0 0 * * 0 0 ACGTN IIII#", "r2 4 * 0 0 * * 0 0 GGA 5I5"]
    _, unit = mpegg.data_units(io.BytesIO(data))
    assert data_unit(unit) == TWO_READS


def test_every_kind_of_data_unit():
    ps = Parameters(7, groups=["g"], coders={("mmtype", 1): StreamParameters(TU, 3, 3, 1, cmax=4)})
    blocks = {"pos": {0: [3, 1 << 30]}, "mmtype": {0: [0], 1: ([1], [2])}, "rname": ["a", "b"]}
    data = joined(raw_reference(), ps, ps.unit(M, 2, (5, 50), sequence=4, **blocks))
    raw, parameter_set, unit = units = list(mpegg.data_units(io.BytesIO(data)))
    assert raw.sequences == (mpegg.RawSequence(0, 0, REFERENCE.encode()),)
    assert (parameter_set.parameter_set_id, parameter_set.parameters.rgroup_ids) == (7, (b"g",))
    header = unit.header
    assert (header.au_type, header.sequence_id, header.au_end_position) == (mpegg.DataClass.M, 4, 50)
    assert [block.descriptor.name for block in unit.blocks] == ["POS", "MMTYPE", "RNAME"]
    assert [symbols.tolist() for symbols in unit.subsequences(Descriptor.POS)] == [[3, 1 << 30], []]
    assert unit.subsequences(Descriptor.MMTYPE) == [b"\0", None, b""]
    assert unit.strings() == [b"a", b"b"]
    assert b"".join(map(data_unit, units)) == data


@pytest.mark.parametrize("method", ["subsequences", "strings"])
def test_a_descriptor_may_be_given_as_its_number(method):
    ps = Parameters()
    _, unit = mpegg.data_units(io.BytesIO(joined(ps, ps.unit(M, 1))))
    descriptor = Descriptor.POS if method == "subsequences" else Descriptor.RNAME
    damaged = unit._replace(blocks=(mpegg.Block(descriptor, b"\1"),))
    with pytest.raises(cramio.CorruptFileError, match=f"descriptor {descriptor.name.lower()}"):
        getattr(damaged, method)(int(descriptor))
    with pytest.raises(ValueError, match="18 is not a valid Descriptor"):
        getattr(unit, method)(18)


@pytest.mark.parametrize("row", manifest("mpegg"))
def test_the_data_units_of_genie_are_written_again_as_they_were(row):
    path = FOLDER / row["file"]
    if path.suffix == ".mgrec":
        with pytest.raises(cramio.UnsupportedFormatError, match="no data units"):
            next(mpegg.data_units(path))
    elif path.suffix == ".mgb":
        assert b"".join(map(data_unit, mpegg.data_units(path))) == path.read_bytes()
    else:
        units = [unit for unit in mpegg.data_units(path) if isinstance(unit, mpegg.AccessUnit)]
        assert sum(unit.header.reads_count for unit in units) == int(row["records"])
