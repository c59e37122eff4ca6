import shutil

import pysam
import pytest

import cramio
import cramio.pysam
from support import TESTDATA


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """x.sam, x.bam, x.cram, x.mgg and, with no index, plain.bam: the same records, enough for several batches."""
    folder = tmp_path_factory.mktemp("samples")
    reference = str(shutil.copy(TESTDATA / "ref.fa", folder))
    with pysam.AlignmentFile(TESTDATA / "sample.bam") as source:
        reads = list(source)
        with pysam.AlignmentFile(folder / "x.bam", "wb", template=source) as target:
            for read in reads:
                name = read.query_name
                for copy in range(8):
                    read.query_name = f"{name}.{copy}"
                    target.write(read)
    pysam.index(str(folder / "x.bam"))
    shutil.copy(folder / "x.bam", folder / "plain.bam")
    cramio.convert(folder / "x.bam", folder / "x.sam")
    cramio.convert(folder / "x.bam", folder / "x.mgg", reference=reference)
    options = {"records_per_slice": 500, "write_index": True, "write_ur": True}
    cramio.convert(folder / "x.bam", folder / "x.cram", reference=reference, **options)
    (folder / "cut.bam").write_bytes((folder / "x.bam").read_bytes()[:-28])
    (folder / "bare.sam").write_text("r\t0\tchr1\t5\t9\t2M\t*\t0\t0\tAC\t*\n")
    (folder / "x.fq").write_text("@a one\ttwo\nAC\nGT\n+\n@I\nII\n\n>b\r\nAC\r\nG\r\n@c\tx\nA\n+c\n#")
    return folder


@pytest.fixture
def agree(samples, tmp_path, monkeypatch):
    """Runs a line of code with both modules as `p`. Its last statement is the value, and `out` a path to write."""
    monkeypatch.chdir(samples)

    def outcome(module, code, preamble):
        names = {"p": module, "out": str(tmp_path / module.__name__.replace(".", "_"))}
        *statements, value = code.split("; ")
        exec(preamble, names)
        try:
            exec("\n".join(statements), names)
            return repr(eval(value, names))
        except (NameError, SyntaxError):
            raise
        except Exception as error:
            return error

    def check(code, preamble=""):
        code, _, error = code.partition(" -> ")  # the type that pysam raises, if it does
        theirs, ours = (outcome(module, code, preamble) for module in (pysam, cramio.pysam))
        if error:
            assert type(theirs).__name__ == error, theirs
            assert error in [kind.__name__ for kind in type(ours).__mro__], ours
        else:
            assert isinstance(theirs, str), theirs
            assert ours == theirs

    return check
