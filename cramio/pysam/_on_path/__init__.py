"""The folder that `python -m cramio.pysam` puts first on PYTHONPATH: a module pysam, and its metadata."""
