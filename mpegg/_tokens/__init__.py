"""Read names and alignment strings as sequences of tokens (ISO/IEC 23092-2, 10.4.20).

Shared with the kernels of other folders: token_types.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._tokens.payload import strings_decoder
else:
    __getattr__ = on_first_use(__name__)
