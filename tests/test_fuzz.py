"""The fuzzer itself, which would otherwise break only after the long build with the sanitizers."""

import subprocess
import sys

from support import ROOT


def test_every_target_has_seeds_and_damage_gets_past_the_checksums(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "fuzz" / "check.py", tmp_path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
