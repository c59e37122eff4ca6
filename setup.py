"""Compile every .pyx file. Everything else about the package is in pyproject.toml."""

import gc
import os
import re
import sys
import sysconfig
from functools import cache
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

ROOTS = {"seqcodecs": "codecs/seqcodecs", "seqrecords": "seqrecords", "mpegg": "mpegg", "cramio": "cramio"}
INCLUDE_PATH = [".", "codecs"]
JOBS = os.cpu_count() or 1
# Cython's own support code is compiled once, into this module, and not into each of ours.
SHARED_MODULE = "seqcodecs._cython"
# -fwrapv: arithmetic on numbers from a file may wrap, and is checked afterwards.
# -w: Python's own -Wall finds nothing in generated code, and looking takes time.
FLAGS = ["-g0", "-fwrapv", "-fno-strict-aliasing", "-w", "-pipe"]
# Folders and modules that run no faster at -O3. With gcc, -O2 compiles in three quarters of its time, -O1 in half.
AT_O1 = (
    SHARED_MODULE,
    "seqcodecs._base",
    "seqrecords._io",
    "seqrecords._columns",
    "seqrecords._query",
    "seqrecords._reference.kernels",
    "seqrecords._bai",
    "seqrecords._fastq.parse_reads",
    "mpegg._extras",
    "cramio.cram._format",
    "cramio.cram._reference",
    "cramio.cram._index",
    "cramio._validate",
)
AT_O2 = (
    "seqcodecs._arith",
    "seqrecords._arrow",
    "seqrecords._model",
    "seqrecords._reference",
    "seqrecords._ops",
    "seqrecords._coverage",
    "seqrecords._fastq",
    "cramio.cram._decode.series",
    "cramio.pysam",
)
# Left to itself, gcc spends a third of its time on the code that runs once, at import.
MACROS = [("CYTHON_SMALL_CODE", '__attribute__((cold,optimize("Og")))')] if sys.platform == "linux" else []
# Modules whose Python is called for each record. In the others it is called for each batch, and its speed is
# not worth the compiler's time.
PER_RECORD = ("seqrecords._model.record", "seqrecords._coverage", "cramio.pysam")
GLUE = re.compile(r"^static (?=(?:PyObject ?\* ?|int |void )(?:__pyx_pw_|__Pyx_)\w+\()", re.MULTILINE)
PYTHON_H = '#include "Python.h"\n'
DECREF_BY_CALL = """#include <Python.h>
#undef Py_DECREF
#undef Py_XDECREF
#define Py_DECREF(object) Py_DecRef((PyObject *)(object))
#define Py_XDECREF Py_DECREF
"""
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    # Functions with signatures take longer to compile and to import. Modules that users see ask for them.
    "binding": False,
    "emit_code_comments": False,
    # Quick paths for Python's objects, which the kernels hardly touch.
    "optimize.unpack_method_calls": False,
}
if sysconfig.get_config_var("Py_GIL_DISABLED"):
    DIRECTIVES["freethreading_compatible"] = True


def is_among(module: str, names: tuple[str, ...]) -> bool:
    return any(f"{module}.".startswith(f"{name}.") for name in names)


def compiler_flags(module: str) -> list[str]:
    if sys.platform == "win32":
        return ["/O2"]  # MSVC has no higher level.
    lowest = "-O1" if sys.platform == "linux" else "-O2"  # -O1 was timed with gcc alone.
    for names, level in ((AT_O1, lowest), (AT_O2, "-O2")):
        if is_among(module, names):
            return [level, "-finline-functions", "-ftree-vectorize", *FLAGS]
    return ["-O3", *FLAGS]


def extensions(build_dir: str = "build/cython", **options: object) -> list[Extension]:
    """Translates to C what has changed. `options` go to Cython."""
    sources = {
        ".".join((package, *source.relative_to(root).with_suffix("").parts)): source.as_posix()
        for package, root in ROOTS.items()
        for source in sorted(Path(root).rglob("*.pyx"))
    }
    sources[SHARED_MODULE] = f"{SHARED_MODULE.replace('.', '/')}.c"  # Cython writes it into `build_dir`.
    for translation in Path(build_dir).rglob("*.c"):
        if translation.stat().st_mtime < Path(__file__).stat().st_mtime:  # The settings may have changed.
            translation.unlink()
    gc.disable()  # Cython would spend a third of its time looking for garbage, all of which is under 1 GB.
    settings = {"include_dirs": INCLUDE_PATH, "define_macros": MACROS}
    translated = cythonize(
        [
            Extension(name, [source], extra_compile_args=compiler_flags(name), **settings)
            for name, source in sources.items()
        ],
        build_dir=build_dir,
        include_path=INCLUDE_PATH,
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED_MODULE,
        shared_utility_features_disabled=["MemoryView"],
        **{"nthreads": JOBS, "cache": os.environ.get("CRAMIO_CYTHON_CACHE"), **options},
    )
    for extension in translated:
        extension.depends = sorted(header.as_posix() for header in headers_of(Path(extension.sources[0])))
    return translated


@cache
def headers_of(source: Path) -> set[Path]:
    """Our headers that a C file includes, at any depth. Cython knows only those that it includes itself."""
    names = re.findall(r'#include "(.+?)"', source.read_text(encoding="utf-8"))
    candidates = (Path(folder, name) for name in names for folder in INCLUDE_PATH)
    direct = set(filter(Path.is_file, candidates))
    return direct.union(*map(headers_of, direct))


def lighten_glue(source: Path) -> None:
    """Spares gcc from optimising the parsing of arguments, Cython's helpers and each release of a reference."""
    text = source.read_text(encoding="utf-8")
    if PYTHON_H in text:  # If not, it has been done.
        text = GLUE.sub('static __attribute__((optimize("O0"))) ', text.replace(PYTHON_H, DECREF_BY_CALL))
        source.write_text(text, encoding="utf-8")


def remove_stale_libraries(package: str, folder: Path, current: list[Extension]) -> None:
    """A library whose .pyx is gone would still be imported, and would hide a Python module of its name."""
    names = {extension.name for extension in current}
    for library in [*folder.rglob("*.so"), *folder.rglob("*.pyd")]:
        module = library.with_name(library.name.partition(".")[0]).relative_to(folder)
        if ".".join((package, *module.parts)) not in names:
            library.unlink()


class IncrementalBuild(build_ext):
    def run(self) -> None:
        given = self.build_lib
        if self.editable_mode:  # It is given a new, empty folder each time, and would compile everything.
            self.build_lib = "build/editable"
        for package, root in ROOTS.items():
            remove_stale_libraries(package, Path(self.build_lib, package), self.extensions)
            if self.inplace:
                remove_stale_libraries(package, Path(root), self.extensions)
        for extension in self.extensions:
            if sys.platform == "linux" and not is_among(extension.name, PER_RECORD):
                lighten_glue(Path(extension.sources[0]))
        super().run()
        self.build_lib = given


if __name__ == "__main__":
    setup(
        packages=find_packages("codecs") + find_packages(include=[f"{package}*" for package in ROOTS]),
        package_dir=ROOTS,
        ext_modules=extensions(),
        cmdclass={"build_ext": IncrementalBuild},
        options={"build_ext": {"parallel": JOBS}},
    )
