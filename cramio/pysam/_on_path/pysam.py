"""What `import pysam` finds. It puts cramio.pysam in its own place."""

import cramio.pysam

cramio.pysam._stand_in(cramio.pysam)
