"""Writes a small file of each kind that a release can write: `python make.py COMMIT`, with that release installed.

The manifest has the MD5 of the SAM that the release itself read from each. Later releases must read the same.
"""

import hashlib
import io
import pickle
import sys
import warnings
from pathlib import Path

import cramio

TESTDATA = Path(__file__).resolve().parent.parent
FILES = {
    "m5-block.3.0.cram": {"version": "3.0", "exact": True},
    "m5-block.3.1.cram": {"exact": True},
    "small.cram": {"profile": "small"},
    "no-reference.cram": {"reference": None},
    "embedded.mgg": {"embed_reference": True},
    "local-assembly.mgg": {"reference": None},
    "local-assembly-no-extras.mgb": {"reference": None, "extras": False},
    "local-assembly-no-extras-zstd.mgg": {"reference": None, "extras": False, "entropy": "zstd"},
    "lzma.mgg": {"entropy": "lzma"},
    "genie-dialect.mgb": {"compat": "genie"},
    "genie-dialect.mgg": {"compat": "genie"},
    "records.mgrec": {},
}


def reference() -> io.BytesIO:
    return io.BytesIO((TESTDATA / "ref.fa").read_bytes())  # MPEG-G would keep a file's path.


def sam_md5(path: Path) -> str:
    sam = io.BytesIO()
    cramio.convert(path, sam, format="sam", reference=reference())
    return hashlib.md5(sam.getvalue()).hexdigest()


def objects() -> dict[str, object]:
    with cramio.open(TESTDATA / "sample.bam") as reads:
        whole = next(reads.batches())[:20]
    with cramio.open(TESTDATA / "sample.bam", fields=["qname", "pos"], tags=["NM"]) as reads:
        partial = next(reads.batches())[:20]
    return {
        "header": whole.header,
        "record": whole[3],
        "batch": whole,
        "partial record": partial[3],
        "partial batch": partial,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", cramio.FileWarning)
    folder = Path(__file__).resolve().parent / sys.argv[1]
    folder.mkdir()
    for name, options in FILES.items():
        cramio.convert(TESTDATA / "sample.sam", folder / name, **{"reference": reference(), **options})
    unaligned = io.BytesIO()
    cramio.convert(TESTDATA / "sample.sam", unaligned, format="fastq")
    cramio.convert(io.BytesIO(unaligned.getvalue()), folder / "global-assembly.mgg", reorder=True)
    rows = [f"{name}\t{sam_md5(folder / name)}\n" for name in (*FILES, "global-assembly.mgg")]
    (folder / "manifest.tsv").write_text("file\tmd5\n" + "".join(rows))
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
