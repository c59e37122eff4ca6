# Compiled functions only: see _differences.pxd.
