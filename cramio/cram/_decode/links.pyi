# Compiled functions only: see _links.pxd.
