# Sourced by the other scripts: `install EXTRAS` builds this checkout into a virtual environment, $VENV.
set -eu
cd "$(dirname "$0")/.."
VENV=${CRAMIO_VENV:-.venv}

install() {
    [ -x "$VENV/bin/python" ] || python3 -m venv "$VENV"
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check --editable ".$1"
}
