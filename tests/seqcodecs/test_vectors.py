"""The public test vectors of the CRAM codecs."""

import hashlib

import pytest

import seqcodecs
from support import CORPUS, manifest


@pytest.mark.parametrize("row", manifest("codecs"))
def test_vector_decodes_to_its_digest(row):
    codec, stream = seqcodecs.get(row["codec"]), (CORPUS / "codecs" / row["file"]).read_bytes()
    decoded = codec.decode(stream)
    assert (len(decoded), hashlib.md5(decoded).hexdigest()) == (int(row["size"]), row["md5"])
    assert codec.decode(stream, len(decoded)) == decoded
