"""The numbers that both Python and the kernels need are the same in both."""

import re
from pathlib import Path

import pytest

import mpegg
from mpegg._decode import unit

SOURCE = Path(__file__).parents[3] / "mpegg"


def c_enum(file, member):
    """The values of the enum that has `member`."""
    text = re.sub(r"#.*", "", (SOURCE / file).read_text())
    (body,) = (
        body
        for body in re.findall(r"cdef enum.*\n((?: .*\n)+)", text)
        if member in body.replace(",", " ").split()
    )
    values, value = {}, -1
    for name, given in re.findall(r"(\w+)(?: = (\d+))?", body):
        values[name] = value = int(given) if given else value + 1
    return values


@pytest.mark.parametrize(
    ("enum", "prefix", "others"),
    [
        (mpegg.Descriptor, "", {"DESCRIPTORS": len(mpegg.Descriptor)}),
        (mpegg.DataClass, "CLASS_", {}),
        (mpegg.Algorithm, "", {"NOT_COMPUTED": 0}),
    ],
)
def test_the_enums_of_the_standard(enum, prefix, others):
    expected = {prefix + member.name: member.value for member in enum}
    assert c_enum("_entropy/constants.pxd", min(expected)) == expected | others


def test_the_faults_of_the_decoder():
    faults = c_enum("_decode/unit_state.pxd", "NO_FAULT")
    assert faults.pop("NO_FAULT") == 0
    assert faults == {name: getattr(unit, f"_{name}") for name in faults}
