"""Compile every .pyx file. Everything else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

ROOTS = {"seqcodecs": "codecs/seqcodecs", "seqrecords": "seqrecords", "mpegg": "mpegg", "cramio": "cramio"}
JOBS = os.cpu_count() or 1
# -fwrapv: arithmetic on numbers from a file may wrap, and is checked afterwards.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fwrapv", "-fno-strict-aliasing"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}


def extensions() -> list[Extension]:
    return [
        Extension(
            ".".join((package, *source.relative_to(root).with_suffix("").parts)),
            [source.as_posix()],
            include_dirs=[".", "codecs"],
            extra_compile_args=FLAGS,
        )
        for package, root in ROOTS.items()
        for source in sorted(Path(root).rglob("*.pyx"))
    ]


if __name__ == "__main__":
    setup(
        packages=["seqcodecs", *find_packages(include=[f"{package}*" for package in ROOTS])],
        package_dir=ROOTS,
        ext_modules=cythonize(
            extensions(),
            build_dir="build/cython",
            include_path=[".", "codecs"],
            compiler_directives=DIRECTIVES,
            nthreads=JOBS,
            cache=os.environ.get("CRAMIO_CYTHON_CACHE"),
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
