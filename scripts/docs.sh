#!/bin/sh
# Builds the manual, with its generated reference, into build/site. Arguments go to mkdocs.
. "$(dirname "$0")/setup.sh"
install "[docs]"
"$VENV/bin/python" -m mkdocs build --strict "$@"
