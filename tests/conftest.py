import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# An editable install is found only after sys.path, where the folder tests/seqcodecs would pass for the package.
sys.path.extend(str(Path(__file__).parent.parent / folder) for folder in (".", "codecs"))

from loopback import bucket, ftp, pauses, s3_endpoint, s3_hooks, server  # noqa: F401
from simulated import simulation  # noqa: F401
from support import SHARED

# Some public headers name remote references; htslib must never look for them.
os.environ["REF_PATH"] = os.environ["REF_CACHE"] = "/nonexistent/%s"

# A shell that runs the tests in the background passes on SIGINT as ignored, and tests of Ctrl-C would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_configure():
    if os.environ.get("CI") and not SHARED.is_dir():
        raise pytest.UsageError(f"CI must run the corpus tests, and {SHARED} is missing")
