"""Fuzzes each target until it has had some minutes of CPU time since its last finding.

Everything is kept in the folder, so running this again resumes. A target with a finding waits until the case
in FOLDER/targets/TARGET/findings passes.
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from build import ROOT, build, environment
from lines import report_coverage
from targets import TARGETS

HERE = ROOT / "fuzz"


class Campaign:
    """One target: its corpus, its findings, and its page of the ledger."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name, self.seeds, self.folder = name, folder / "seeds" / name, folder / "targets" / name
        self.corpus, self.findings, self.log = (self.folder / part for part in ("corpus", "findings", "log"))
        self._ledger = self.folder / "ledger.json"
        for part in (self.corpus, self.findings):
            part.mkdir(parents=True, exist_ok=True)
        self.totals = {"seconds": 0.0, "cases": 0, "findings": 0, "clean_seconds": 0.0}
        if self._ledger.exists():
            self.totals = json.loads(self._ledger.read_text())

    def run(self, seconds: float, variables: dict[str, str]) -> None:
        self._book()  # what a run that was killed left behind
        if self.totals["clean_seconds"] >= seconds:
            return
        left = seconds - self.totals["clean_seconds"]
        arguments = HERE / "worker.py", self.name, self.folder, str(left), self.corpus, self.seeds
        with tempfile.TemporaryDirectory() as scratch, self.log.open("wb") as log:
            variables = {**variables, "TMPDIR": scratch}
            status = subprocess.call([sys.executable, *arguments, self.findings], env=variables, stderr=log)
        self._book(failed=status != 0)
        print(self, flush=True)

    def _book(self, failed: bool = False) -> None:
        progress, case = self.folder / "progress", self.folder / "case"
        if progress.exists() and (numbers := progress.read_text().split()):
            self.totals["seconds"] += float(numbers[0])
            self.totals["clean_seconds"] += float(numbers[0])
            self.totals["cases"] += int(numbers[1])
            for passed in self.findings.iterdir():  # All stored cases run before any time is counted.
                passed.replace(self.corpus / passed.name)
        progress.unlink(missing_ok=True)
        if failed:
            if not case.exists():
                sys.exit(f"{self.name} did not start:\n{self.log.read_text()}")
            kept = self.findings / f"finding-{hashlib.md5(case.read_bytes()).hexdigest()[:12]}"
            self.totals["findings"] += not kept.exists()
            self.totals["clean_seconds"] = 0
            shutil.copy(case, kept)
        case.unlink(missing_ok=True)
        self._ledger.write_text(json.dumps(self.totals))

    @property
    def is_open(self) -> bool:
        return any(self.findings.iterdir())

    def __str__(self) -> str:
        row = "| {} | {seconds:,.0f} | {cases:,} | {findings} | {clean_seconds:,.0f} |"
        return row.format(self.name, **self.totals) + f" FAILS: see {self.log}" * self.is_open


def fuzzer_environment(tree: Path) -> dict[str, str]:
    import atheris

    variables = environment(tree, f"{atheris.path()}/asan_with_fuzzer.so")
    return {**variables, "PYTHONPATH": f"{tree}{os.pathsep}{atheris.path()}"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"default: {' '.join(TARGETS)}")
    parser.add_argument("--minutes", type=float, default=10, help="default: 10")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes at a time")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "cramio-fuzz"))
    parser.add_argument("--no-build", action="store_true", help="use the last build as it is")
    parser.add_argument("--no-coverage", action="store_true", help="skip the report of lines")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"unknown target {min(unknown)}: choose from {', '.join(TARGETS)}")
    folder = options.folder.resolve()
    if not options.no_build:
        build(folder, "fuzz", jobs=options.jobs)
        subprocess.run([sys.executable, HERE / "seeds.py", folder / "seeds"], check=True)
    variables = fuzzer_environment(folder / "fuzz")
    campaigns = [Campaign(folder, name) for name in options.targets or TARGETS]
    with ThreadPoolExecutor(options.jobs) as pool:
        list(pool.map(lambda campaign: campaign.run(60 * options.minutes, variables), campaigns))
    print("\n| Target | CPU seconds | Cases | Findings | Seconds since the last |\n|---|--:|--:|--:|--:|")
    print(*campaigns, sep="\n")
    if not options.no_coverage:
        cases = {campaign.name: [campaign.seeds, campaign.corpus] for campaign in campaigns}
        report_coverage(build(folder, "coverage", jobs=options.jobs), cases)
    return any(campaign.is_open for campaign in campaigns)


if __name__ == "__main__":
    sys.exit(main())
