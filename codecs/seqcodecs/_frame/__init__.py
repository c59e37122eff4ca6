"""What rANS Nx16 and the arithmetic coder share: flags, packing, run lengths, stripes and their choice.

Shared with the kernels of other folders: counts.pxd, read.pxd, runs.pxd, transforms.h, transforms.pxd,
write.pxd.
"""
