"""Setting the limits."""

import pytest

from seqcodecs import LimitError
from seqcodecs._base.size_limits import Limits
from support import run_python


def test_the_environment_sets_them():
    code = "from seqcodecs import limits; print(limits.block, limits.nesting, limits.header, limits.records)"
    said = run_python(code, CRAMIO_LIMITS="block=2G, nesting=8,header=3k")
    assert list(map(int, said.split())) == [2 << 30, 8, 3 << 10, Limits().records]


@pytest.mark.parametrize("setting", ["blocks=1", "block", "block=", "block=G", "block=-1", "block=1.5G"])
def test_a_bad_setting_is_ignored_with_a_warning(setting):
    with pytest.warns(UserWarning, match=f"ignoring '{setting}'"):
        limits = Limits(f"{setting},nesting=9")
    assert (limits.block, limits.nesting) == (Limits().block, 9)


def test_a_misspelt_limit_cannot_be_assigned():
    with pytest.raises(AttributeError):
        Limits().blocks = 1


def test_the_error_says_which_limit_and_how_to_raise_it():
    limits = Limits("block=1000")
    limits._check("block", 1000, "bytes")
    with pytest.raises(LimitError) as caught:
        limits._check("block", 1001, "bytes")
    assert str(caught.value) == (
        "1,001 bytes: above the 'block' limit of 1,000. "
        "If the file is sound, raise cramio.limits.block or set CRAMIO_LIMITS=block=N."
    )
