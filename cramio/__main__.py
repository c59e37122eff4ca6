import sys

from cramio.cli import main

sys.exit(main())
