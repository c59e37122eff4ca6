from collections.abc import Iterable
from typing import Any

from seqrecords._model.record_fields import RecordFields

class TaggedRecord(RecordFields):
    tags: list[tuple[Any, ...]]
    """All tags as (tag, value), as `get_tags` gives them and `set_tags` takes them."""
    def has_tag(self, tag: str) -> bool:
        """Whether the record has a tag of this name."""
    def get_tag(self, tag: str, with_value_type: bool = False) -> Any:
        """The value of a tag, or with `with_value_type` the value and its BAM type. KeyError if absent."""
    def get_tags(self, with_value_type: bool = False) -> list[tuple[Any, ...]]:
        """(tag, value) or (tag, value, type) for each tag that the reader was asked for."""
    def set_tag(self, tag: str, value: Any, value_type: str | None = None, replace: bool = True) -> None:
        """Put a tag after the others, in place of one of that name. A value of None only removes it."""
    def set_tags(self, tags: Iterable[tuple[Any, ...]] | None) -> None:
        """Replace all tags, from (tag, value) or (tag, value, type) tuples."""
