"""cramio.validate: the checks of one file, and the comparison of two."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio._validate.run import validate
else:
    __getattr__ = on_first_use(__name__)
