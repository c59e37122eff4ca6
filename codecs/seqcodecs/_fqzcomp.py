"""fqzcomp, CRAM's codec for qualities (CRAM codecs 3.1, section 6)."""

from __future__ import annotations

from seqcodecs._codec import Bytes, Codec
from seqcodecs._fqz_coder import Coder
from seqcodecs._fqz_parameters import Parameters
from seqcodecs._stream import Stream


class Fqzcomp(Codec):
    name = "fqzcomp"

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        stream = Stream(data, self.name)
        claimed = stream.uint7()
        self._check_size(claimed, size)
        return Coder(Parameters.read(stream), claimed).decode(stream.rest)
