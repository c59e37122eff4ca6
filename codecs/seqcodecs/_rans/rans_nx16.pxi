"""rANS Nx16, CRAM block method 5 (CRAM codecs 3.1, section 3)."""

from libc.stdint cimport uint8_t

from seqcodecs._base.buffer cimport Buffer
from seqcodecs._base.encoder cimport Encoded, Encoder, capsule_of_encoder
from seqcodecs._base.kernel cimport Ceilings, Kernel, capsule_of
from seqcodecs._base.simd cimport simd_level
from seqcodecs._base.wire cimport CodecCursor, CodecStatus
from seqcodecs._frame.counts cimport counts_init
from seqcodecs._frame.read cimport decode_frame, read_frame
from seqcodecs._frame.write cimport BodyCoder, append_frame, choose_frame_flags, encode_frame, flags_for
from seqcodecs._rans.decode cimport rans_decode_init
from seqcodecs._rans.encode cimport rans_encode_init
from seqcodecs._rans.nx16_read cimport read_body
from seqcodecs._rans.nx16_write cimport write_body

from seqcodecs._base import Codec, limits

counts_init()
rans_decode_init()
rans_encode_init()

cdef BodyCoder CODER = BodyCoder(write_body, adaptive=False)


cdef CodecStatus decode_kernel(CodecCursor* source, uint8_t* out, size_t size, const Ceilings* ceilings) noexcept nogil:
    return read_frame(read_body, source, out, size, ceilings.nesting)


cdef int flags_kernel(const uint8_t* data, size_t size) noexcept nogil:
    return flags_for(CODER, data, size)


cdef Encoded encode_kernel(const uint8_t* data, size_t size, int flags, Buffer* out) noexcept nogil:
    return append_frame(CODER, data, size, flags, out)


cdef Kernel KERNEL_NX16 = Kernel(&decode_kernel)
cdef Encoder ENCODER_NX16 = Encoder(&encode_kernel, &flags_kernel)


class RansNx16(Codec):
    """Static rANS on 4 or 32 lanes, after optional transforms. Options: `flags` and `stripes`."""

    name = "ransNx16"
    _kernel = capsule_of(&KERNEL_NX16)

    def choose_flags(self, data):
        """The flags that should make `data` smallest, estimated without encoding it."""
        return choose_frame_flags(self, CODER, data)

    def encode(self, data, *, flags=None, stripes=4, **options):
        self._refuse(options)
        return encode_frame(self, CODER, data, flags, stripes)

    def _encoder(self):
        return capsule_of_encoder(&ENCODER_NX16), 0

    def decode(self, data, size=None):
        return decode_frame(self, read_body, data, size, limits.nesting)


def cpu_path():
    """The instruction set that all kernels use: the best of this CPU and this build, capped by CRAMIO_SIMD."""
    return ("portable", "avx2", "avx512", "neon")[simd_level()]
