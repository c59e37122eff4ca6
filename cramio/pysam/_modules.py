"""pysam's submodules, and its names that we lack. Importing one of those is no error: using it is."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any, NoReturn

from cramio.pysam._commands import Command
from cramio.pysam._errors import lacking

_SAMTOOLS = """addreplacerg ampliconclip ampliconstats bam2fq bamshuf bedcov calmd cat checksum collate consensus
coverage cram_size depad depth dict faidx fasta fastq fixmate flags flagstat fqidx fqimport head idxstats index
markdup merge mpileup pad2unpad phase quickcheck reference reheader reset rmdup samples sort split stats targetcut
tview view"""
_BCFTOOLS = """annotate call cnv concat consensus convert csq filter gtcheck head index isec merge mpileup norm plugin
query reheader roh sort stats view"""
_LACKING = {
    "VCF and BCF": """BCFIndex BCFIterator BaseIndex BaseIterator TabixIndex TabixIterator VCF VCFRecord VariantContig
        VariantFile VariantHeader VariantHeaderContigs VariantHeaderMetadata VariantHeaderRecord VariantHeaderRecords
        VariantHeaderSamples VariantMetadata VariantRecord VariantRecordFilter VariantRecordFormat VariantRecordInfo
        VariantRecordSample VariantRecordSamples""",
    "tabix": """BedProxy GFF3Proxy GTFProxy GZIterator GZIteratorHead NamedTupleProxy TabixFile Tabixfile TupleProxy
        VCFProxy asBed asGFF3 asGTF asTuple asVCF tabix_compress tabix_file_iterator tabix_generic_iterator tabix_index
        tabix_iterator""",
    "htslib's plain files": "BGZFile HFile",
    "htslib's C API": "get_defines get_include get_libraries",
}
_SUBMODULES = """Pileup config libcalignedsegment libcalignmentfile libcbcf libcbcftools libcbgzf libcfaidx libchtslib
libcsamfile libcsamtools libctabix libctabixproxies libcutils libcvcf"""


def _absent(name: str, subject: str) -> type:
    """A class, so that annotations, isinstance and subclasses still work."""

    def refuse(*_: object, **__: object) -> NoReturn:
        raise lacking(f"{subject} ({name})")

    return type(
        name, (), {"__new__": refuse, "__module__": "cramio.pysam", "__doc__": f"cramio lacks {subject}."}
    )


class _CompiledModule(ModuleType):
    """Stands for one of pysam's extensions, with all the names of the package."""

    _package: ModuleType

    def __getattr__(self, name: str) -> Any:
        # Only an extension that is being loaded asks from inside the import machinery's call.
        caller = sys._getframe(1)
        is_compiled = caller.f_code.co_name == "_call_with_frames_removed" and not name.startswith("__")
        if is_compiled or name == "__pyx_capi__":
            raise ImportError(
                "this program was compiled against pysam's C API, which cramio.pysam does not have. "
                "Run it with pysam itself, after converting MPEG-G with: cramio convert IN OUT.bam"
            )
        if name.startswith("__") and name != "__all__":
            raise AttributeError(name)
        return getattr(self._package, name)


def complete(package: ModuleType) -> None:
    """Give the package its commands, the names that it lacks, and its submodules."""
    names = vars(package)
    commands = {name: names.get(name) or Command(name) for name in _SAMTOOLS.split()}
    error = {"SamtoolsError": package.SamtoolsError}
    contents: dict[str, dict[str, Any]] = {
        "samtools": {**commands, **error},
        "bcftools": {**{name: _absent(name, "bcftools") for name in _BCFTOOLS.split()}, **error},
        "utils": {"PysamDispatcher": _absent("PysamDispatcher", "samtools"), **error},
        "version": {name: names[name] for name in names if name.endswith("version__")},
    }
    absent = {name: _absent(name, subject) for subject, listed in _LACKING.items() for name in listed.split()}
    names |= commands | absent
    names["__all__"] = [*names["__all__"], *absent]  # so that `from pysam import *` defines them too
    for name in (*_SUBMODULES.split(), *contents):
        full_name = f"{package.__name__}.{name}"
        module = ModuleType(full_name) if name in contents else _CompiledModule(full_name)
        vars(module).update(contents.get(name, {"_package": package}))
        names[name] = sys.modules[full_name] = module


def stand_in(package: ModuleType) -> None:
    """Make `import pysam` give the package, in this process."""
    sys.modules["pysam"] = package
    for name in (*_SUBMODULES.split(), "samtools", "bcftools", "utils", "version"):
        sys.modules[f"pysam.{name}"] = getattr(package, name)
