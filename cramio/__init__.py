"""Read and write CRAM and MPEG-G."""

__version__ = "0.1.0"
