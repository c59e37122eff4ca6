#!/bin/sh
# Builds cramio and runs its command with the arguments given.
caller=$PWD
. "$(dirname "$0")/setup.sh"
install ""
command=$(cd "$VENV/bin" && pwd)/cramio
cd "$caller"
exec "$command" "$@"
