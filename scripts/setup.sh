# Sourced by the other scripts: `install EXTRAS` builds this checkout into a virtual environment, $VENV.
set -eu
cd "$(dirname "$0")/.."
VENV=${CRAMIO_VENV:-$PWD/.venv}

is_built() {
    [ "$(cat "$VENV/built-from" 2>/dev/null)" = "$PWD" ] &&
        [ -z "$(find setup.py pyproject.toml -newer "$VENV/built-from")" ] &&
        [ -z "$(find codecs seqrecords mpegg cramio -newer "$VENV/built-from" \
            \( -name '*.pyx' -o -name '*.pxd' -o -name '*.h' \))" ] &&
        "$VENV/bin/python" -c 'import seqrecords._columns.batch' 2>/dev/null
}

pip_install() {
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check "$@" >&2
}

install() {
    [ -x "$VENV/bin/pip" ] || python3 -m venv "$VENV"
    if is_built; then
        pip_install "cramio$1" # It is installed, so this adds only what the extras lack.
    else
        echo "Building cramio into $VENV. This takes a few minutes." >&2
        pip_install --editable ".$1"
        echo "$PWD" >"$VENV/built-from"
    fi
}
