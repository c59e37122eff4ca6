from collections.abc import Iterable

TOGETHER: int

def md5_digests(texts: Iterable[Iterable[bytes]]) -> list[bytes]: ...
