import pytest

from seqrecords._ops import arena


@pytest.mark.parametrize("suits", [False, True])
def test_views_are_large_enough_and_apart(monkeypatch, suits):
    if suits and not hasattr(arena.mmap, "MADV_HUGEPAGE"):
        pytest.skip("only Linux has them")
    monkeypatch.setattr(arena, "suits_huge_pages", lambda: suits)
    memory = arena.Arena(4 << 20)
    sizes = [0, 1, 3 << 20, 64, 2 << 20, 9 << 20, 5]
    views = [memory.take(size)[:size] for size in sizes]
    del memory
    for number, (view, size) in enumerate(zip(views, sizes, strict=True)):
        view[:] = bytes([number]) * size
    assert [bytes(view) for view in views] == [bytes([number]) * size for number, size in enumerate(sizes)]
