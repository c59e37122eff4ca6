"""rANS Nx16, CRAM block method 5 (CRAM codecs 3.1, section 3)."""

from seqcodecs._frame cimport decode_frame
from seqcodecs._rans_decode cimport rans_decode_init
from seqcodecs._ransnx16_read cimport read_body
from seqcodecs._transforms cimport transforms_init

from seqcodecs._codec import Codec
from seqcodecs._limits import limits

transforms_init()
rans_decode_init()


class RansNx16(Codec):
    name = "ransNx16"

    def decode(self, data, size=None):
        return decode_frame(self, read_body, data, size, limits.nesting)
