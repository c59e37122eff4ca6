#!/bin/sh
# Checks style, types and the layers.
. "$(dirname "$0")/setup.sh"
install "[test,lint]"
"$VENV/bin/ruff" check .
"$VENV/bin/ruff" format --check .
git ls-files -z '*.pyx' '*.pxd' | xargs -0 "$VENV/bin/cython-lint"
"$VENV/bin/mypy"
"$VENV/bin/lint-imports"
