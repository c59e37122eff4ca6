# Compiled functions only: see _features.pxd.
