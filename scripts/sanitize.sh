#!/bin/sh
# A quick, seeded sweep of cuts and bit flips under gcc's sanitizers. The build goes to the folder $1.
. "$(dirname "$0")/setup.sh"
install "[test]"
exec "$VENV/bin/python" fuzz/sweep.py "${1:-$(mktemp -d)}"
