import pickle

import pytest

import cramio
from seqcodecs._base.structure import Structure
from support import TESTDATA, run_python


class Span(Structure):
    start: int
    stop: int = 9


class Handle(Structure, kw_only=True, eq=False):
    number: int


def test_a_structure_is_an_immutable_value():
    span = Span(1)
    assert span == Span(stop=9, start=1) == pickle.loads(pickle.dumps(span)) != Span(1, 2)
    assert len({span, Span(1, 9), span._replace(stop=2)}) == 2
    assert repr(span._replace(start=0)) == "Span(start=0, stop=9)"
    with pytest.raises(AttributeError):
        span.start = 2


def test_without_eq_it_equals_only_itself():
    handle = Handle(number=1)
    assert len({handle, handle, Handle(number=1)}) == 2


@pytest.mark.parametrize(
    "call", [Span, lambda: Span(1, 2, 3), lambda: Span(1, start=1), lambda: Span(1, end=2), lambda: Handle(1)]
)
def test_each_field_is_given_once(call):
    with pytest.raises(TypeError, match="once"):
        call()


def test_reading_mpegg_does_not_import_dataclasses(tmp_path):
    cramio.convert(TESTDATA / "sample.bam", tmp_path / "a.mgg")
    code = "import sys, cramio; list(cramio.open(sys.argv[1])); print('dataclasses' in sys.modules)"
    assert run_python(code, tmp_path / "a.mgg").strip() == b"False"
