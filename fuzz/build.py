"""Builds the packages with other compiler flags, into FOLDER/KIND. Only what has changed is built again.

Usage: python fuzz/build.py FOLDER KIND [FLAG ...]
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_SANITIZE = "-O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all"
COMPILERS = {
    "fuzz": f"clang {_SANITIZE} -fsanitize=fuzzer-no-link -fno-sanitize-coverage=stack-depth,indirect-calls",
    "sanitize": f"gcc {_SANITIZE}",
    "coverage": "gcc -O0 --coverage",
    "aarch64": "aarch64-linux-gnu-gcc -O1",
}
_SANITIZER_OPTIONS = {
    # Python's own allocator would hide the ends of small objects. It frees little at exit, so leaks abound.
    "PYTHONMALLOC": "malloc",
    "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16:max_allocation_size_mb=256",
    "UBSAN_OPTIONS": "print_stacktrace=1",
}


def build(folder: Path, kind: str, *flags: str, jobs: int | None = None) -> Path:
    """Returns the folder to put on PYTHONPATH."""
    sys.path.insert(0, str(ROOT))
    import setup

    jobs, folder = jobs or setup.JOBS, folder.resolve()
    tree = folder / kind
    with chdir(ROOT):
        extensions = setup.extensions(
            str(folder / "c"),
            emit_linenums=True,  # so that reports and coverage speak of the lines of .pyx files
            nthreads=jobs * (jobs > 1),
            quiet=True,
        )
        for package, root in setup.ROOTS.items():
            _copy_python(Path(root), tree / package)
            setup.remove_stale_libraries(package, tree / package, extensions)
        semantics = [flag for flag in setup.FLAGS if flag.startswith("-f")]
        python = flags or [f"-I{sysconfig.get_path('include')}"]
        includes = [f"-I{path}" for path in setup.INCLUDE_PATH]
        command = [*COMPILERS[kind].split(), *semantics, *python, *includes, "-DNDEBUG", "-w"]

        def compile_(extension) -> None:
            is_emulated = kind == "fuzz" and extension.name == "seqcodecs._rans.codecs" and not _has_avx512()
            library = tree / f"{extension.name.replace('.', '/')}.so"
            _compile(command + ["-include", "fuzz/avx512.h"] * is_emulated, extension.sources[0], library)

        with ThreadPoolExecutor(jobs) as pool:
            list(pool.map(compile_, extensions))
    return tree


def _copy_python(source: Path, target: Path) -> None:
    for module in list(target.rglob("*.py")):
        if not (source / module.relative_to(target)).exists():
            module.unlink()
    others = shutil.ignore_patterns("*.so", "*.pyx", "*.px[di]", "*.pyi", "*.h", "__pycache__")
    shutil.copytree(source, target, ignore=others, dirs_exist_ok=True)


def _has_avx512() -> bool:
    return "avx512_vbmi2" in Path("/proc/cpuinfo").read_text()


def _compile(command: list[str], source: str, library: Path) -> None:
    depends = library.with_suffix(".d")
    if library.exists():
        inputs = [Path(word) for word in depends.read_text().split()[1:] if word != "\\"]
        inputs.append(Path(__file__))  # for the flags
        if all(path.exists() and path.stat().st_mtime < library.stat().st_mtime for path in inputs):
            return
    subprocess.run([*command, "-shared", "-fPIC", "-MMD", "-MF", depends, source, "-o", library], check=True)


def environment(tree: Path, runtime: str | None = None) -> dict[str, str]:
    """For a Python that imports from `tree`. `runtime` is the sanitizers' library, which must load first."""
    sanitizers = {"LD_PRELOAD": runtime, **_SANITIZER_OPTIONS} if runtime else {}
    return {**os.environ, **sanitizers, "PYTHONPATH": str(tree), "PYTHONHASHSEED": "0"}


if __name__ == "__main__":
    build(Path(sys.argv[1]), *sys.argv[2:])
