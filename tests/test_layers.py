"""The layers hold in Cython and C too, which import-linter does not read."""

import re

import pytest

from support import ROOT

ALLOWED = {
    "codecs/seqcodecs": ("seqcodecs",),
    "seqrecords": ("seqcodecs", "seqrecords"),
    "mpegg": ("seqcodecs", "seqrecords", "mpegg"),
    "cramio/cram": ("seqcodecs", "seqrecords", "cramio.cram"),
}
# Imports, cimports and includes, and the module names that are loaded on first use.
USE = re.compile(
    r"""(?:(?:from|import|include) "?|load\(f?")((?:seqcodecs|seqrecords|mpegg|cramio)\b[\w./]*)"""
)


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_package_uses_only_those_below_it(folder):
    sources = [path for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".pyx", ".pxd", ".h")]
    used = {(path.name, name) for path in sources for name in USE.findall(path.read_text("utf-8"))}
    assert used
    assert [use for use in used if not use[1].replace("/", ".").startswith(ALLOWED[folder])] == []
