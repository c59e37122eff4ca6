"""Headers, records and references, and the SAM, BAM and FASTQ formats."""
