"""Tells which instruction set the kernels use."""

from seqcodecs._base.simd cimport simd_level


def cpu_path():
    """The best path that this CPU and this build have, capped by CRAMIO_SIMD."""
    return ("portable", "avx2", "avx512")[simd_level()]
