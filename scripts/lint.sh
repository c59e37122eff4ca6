#!/bin/sh
# Checks style, types and the layers.
. "$(dirname "$0")/setup.sh"
install "[test,lint]"
PATH=$VENV/bin:$PATH # cython-lint runs pycodestyle by name.
ruff check .
ruff format --check .
git ls-files -z '*.pyx' '*.pxd' | xargs -0 cython-lint
mypy
lint-imports
