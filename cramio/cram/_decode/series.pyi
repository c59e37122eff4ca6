# Only other kernels use it: see series.pxd.
