import pytest

from seqcodecs import CorruptFileError
from seqcodecs._base.errors import UnrepresentableError
from seqcodecs._base.kernels import BitReader, BitWriter

# 101, 30 in five bits, 300 as u7(v), a flag, "A" with its NUL, and padding
FIELDS = bytes([0b101_11110, 0x82, 0x2C, 0b1_0100000, 0b1_0000000, 0])


def test_fields_are_read_most_significant_bit_first():
    bits = BitReader(FIELDS)
    assert (bits.u(3), bits.u(5), bits.u7(), bits.flag(), bits.string()) == (5, 30, 300, True, b"A")
    assert (bits.position, bits.remaining) == (6, 0)
    with pytest.raises(CorruptFileError, match="ends early"):
        bits.u(8)


def test_fields_are_written_most_significant_bit_first():
    bits = BitWriter()
    bits.u(3, 5)
    bits.u(5, 30)
    bits.u7(300)
    bits.flag(True)
    bits.string(b"A")
    assert bits.getvalue() == FIELDS


@pytest.mark.parametrize("value", [16, -1])
def test_a_value_that_does_not_fit(value):
    with pytest.raises(UnrepresentableError, match="4 bits"):
        BitWriter().u(4, value)
