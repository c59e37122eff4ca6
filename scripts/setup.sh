# Sourced by the other scripts: `install EXTRAS` builds this checkout into a virtual environment, $VENV.
set -eu
cd "$(dirname "$0")/.."
VENV=${CRAMIO_VENV:-$PWD/.venv}

kernels() {
    find codecs seqrecords mpegg cramio \( -name '*.pyx' -o -name '*.px[di]' -o -name '*.h' \) "$@"
}

# It changes when the checkout moves, and when a kernel comes or goes.
inventory() {
    pwd
    kernels | sort
}

is_built() {
    [ "$(cat "$VENV/built-from" 2>/dev/null)" = "$(inventory)" ] &&
        [ -z "$(find setup.py pyproject.toml -newer "$VENV/built-from")" ] &&
        [ -z "$(kernels -newer "$VENV/built-from")" ] &&
        "$VENV/bin/python" -c 'import seqcodecs._cython' 2>/dev/null
}

pip_install() {
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2
}

build_requirements() {
    "$VENV/bin/python" -c 'import sys, tomllib
print(*tomllib.load(sys.stdin.buffer)["build-system"]["requires"], sep="\n")' <pyproject.toml
}

install() {
    [ -x "$VENV/bin/pip" ] || python3 -m venv "$VENV"
    if ! is_built; then
        echo "Building cramio into $VENV. The first time, this takes a minute or two." >&2
        # An isolated build gets a new copy of Cython each time, after which every kernel counts as changed.
        build_requirements | pip_install --requirement /dev/stdin
        pip_install --no-build-isolation --no-deps --editable .
        inventory >"$VENV/built-from"
    fi
    pip_install "cramio$1" # It is installed, so this adds only the dependencies that are missing.
}
