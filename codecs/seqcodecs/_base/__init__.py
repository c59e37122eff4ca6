"""What all codecs, and the packages above them, stand on: errors, limits, the Codec contract, buffers and bits.

Shared with the kernels of other folders: append.pxd, avx.h, buffer.pxd, decimal.pxd, encoder.pxd, hints.h,
kernel.pxd, libdeflate.pxd, simd.h, simd.pxd, view.pxd, wire.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base.codec import Bytes, Codec
    from seqcodecs._base.errors import (
        AsWritten,
        ChecksumError,
        CorruptFileError,
        Error,
        FieldNotLoadedError,
        FileWarning,
        IndexMismatchError,
        LimitError,
        MissingDependencyError,
        MissingIndexError,
        MissingReferenceError,
        ReferenceMismatchError,
        RegionError,
        TransferError,
        TruncatedFileError,
        UnrepresentableError,
        UnsupportedCodecError,
        UnsupportedFormatError,
        UnsupportedVersionError,
        WorkOn,
        as_written,
        memory_remedy,
        optional,
        printable,
    )
    from seqcodecs._base.kernels import BitReader, BitWriter, Structure, gzip_encoder, gzip_kernel, raw_kernel
    from seqcodecs._base.lazy import BUILT_IN, Deferred, load
    from seqcodecs._base.registry import (
        CRAM_METHODS,
        cram_method_name,
        for_cram_method,
        for_mpegg_mode,
        get,
        mpegg_mode_name,
        register,
    )
    from seqcodecs._base.size_limits import limits
    from seqcodecs._base.stream import CodecHeaderCursor, uint7
else:
    __getattr__ = on_first_use(__name__)
