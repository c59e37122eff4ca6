"""What marks extras in a file, and what they hold."""

KEY = b"xtra"  # of the box in an .mgg, and the brand that announces it
SUFFIX = ".extras"  # of the sidecar of an .mgb
MAGIC = b"cramioXT"
HELD = (
    "the header, the tags, the order of the records, TLEN, the secondary and supplementary flags, "
    "the place and strand of unmapped reads, = X P and H beside S in CIGARs, "
    "and from FASTQ the title of read 2, lower case and the text after '+'"
)
