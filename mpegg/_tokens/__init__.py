"""Read names and alignment strings as sequences of tokens (ISO/IEC 23092-2, 10.4.20)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._tokens.payload import encode_strings, strings_decoder
else:
    __getattr__ = on_first_use(__name__)
