import pickle

import pytest

import cramio
from seqcodecs._base.kernels import Structure
from support import TESTDATA, run_python


class Interval(Structure):
    start: int
    stop: int = 9


class Handle(Structure, kw_only=True, eq=False):
    number: int


def test_a_structure_is_an_immutable_value():
    interval = Interval(1)
    assert interval == Interval(stop=9, start=1) == pickle.loads(pickle.dumps(interval)) != Interval(1, 2)
    assert len({interval, Interval(1, 9), interval._replace(stop=2)}) == 2
    assert repr(interval._replace(start=0)) == "Interval(start=0, stop=9)"
    with pytest.raises(AttributeError):
        interval.start = 2


def test_without_eq_it_equals_only_itself():
    handle = Handle(number=1)
    assert len({handle, handle, Handle(number=1)}) == 2


@pytest.mark.parametrize(
    "call",
    [
        Interval,
        lambda: Interval(1, 2, 3),
        lambda: Interval(1, start=1),
        lambda: Interval(1, end=2),
        lambda: Handle(1),
    ],
)
def test_each_field_is_given_once(call):
    with pytest.raises(TypeError, match="once"):
        call()


def test_reading_mpegg_does_not_import_dataclasses(tmp_path):
    cramio.convert(TESTDATA / "sample.bam", tmp_path / "a.mgg")
    code = "import sys, cramio; list(cramio.open(sys.argv[1])); print('dataclasses' in sys.modules)"
    assert run_python(code, tmp_path / "a.mgg").strip() == b"False"
