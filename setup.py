"""Compile every .pyx file. Everything else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

ROOTS = {"seqcodecs": "codecs/seqcodecs", "seqrecords": "seqrecords", "mpegg": "mpegg", "cramio": "cramio"}
JOBS = os.cpu_count() or 1
# Cython's own support code is compiled once, into this module, and not into each of ours.
SHARED_MODULE = "seqcodecs._cython"
# -fwrapv: arithmetic on numbers from a file may wrap, and is checked afterwards.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fwrapv", "-fno-strict-aliasing"]
# Left to itself, gcc spends a fifth of its time on the code that runs once, at import.
MACROS = [("CYTHON_SMALL_CODE", '__attribute__((cold,optimize("Og")))')] if sys.platform == "linux" else []
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    # Quick paths for Python's objects, which the kernels hardly touch.
    "optimize.unpack_method_calls": False,
}


def extensions(build_dir: str = "build/cython", **options: object) -> list[Extension]:
    """Translates to C what has changed. `options` go to Cython."""
    sources = {
        ".".join((package, *source.relative_to(root).with_suffix("").parts)): source.as_posix()
        for package, root in ROOTS.items()
        for source in sorted(Path(root).rglob("*.pyx"))
    }
    sources[SHARED_MODULE] = f"{SHARED_MODULE.replace('.', '/')}.c"  # Cython writes it into `build_dir`.
    settings = {"include_dirs": [".", "codecs"], "extra_compile_args": FLAGS, "define_macros": MACROS}
    return cythonize(
        [Extension(name, [source], **settings) for name, source in sources.items()],
        build_dir=build_dir,
        include_path=[".", "codecs"],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED_MODULE,
        shared_utility_features_disabled=["MemoryView"],
        **{"nthreads": JOBS, "cache": os.environ.get("CRAMIO_CYTHON_CACHE"), **options},
    )


if __name__ == "__main__":
    setup(
        packages=find_packages("codecs") + find_packages(include=[f"{package}*" for package in ROOTS]),
        package_dir=ROOTS,
        ext_modules=extensions(),
        options={"build_ext": {"parallel": JOBS}},
    )
