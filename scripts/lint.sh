#!/bin/sh
# Checks style and types.
. "$(dirname "$0")/setup.sh"
install "[test,lint]"
PATH=$VENV/bin:$PATH # cython-lint runs pycodestyle by name.
ruff check .
ruff format --check .
git ls-files -z '*.pyx' '*.pxd' '*.pxi' | xargs -0 cython-lint
mypy
