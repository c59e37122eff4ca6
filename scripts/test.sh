#!/bin/sh
# Builds cramio and runs its tests. Arguments go to pytest.
. "$(dirname "$0")/setup.sh"
install "[test]"
exec "$VENV/bin/python" -m pytest --numprocesses auto "$@"
