#!/bin/sh
# Fuzzes the parsers under the sanitizers (docs/development.md). Needs clang. Arguments go to fuzz/run.py.
. "$(dirname "$0")/setup.sh"
install "[test,fuzz]"
exec "$VENV/bin/python" fuzz/run.py "$@"
