"""Builds and runs case folders, and compares the outputs' names, shapes and values with the framework's.

usage: HEADRACE=PROGRAM check_cases.py [--list] FOLDER...

A case holds model.*, inputs.npz and expected.npz. It may hold flags.txt for `build`, and the markers must_refuse.txt,
must_equal.txt and more_outputs.txt. A FOLDER is a case or holds cases. --list names every case that is not right. The
exit status is 1 if any is silently wrong or fails.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from enum import Enum
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

TOLERANCE = 1e-4
# The most that the rounding of a declared inexact layer may explain.
INEXACT_TOLERANCE = 1e-3
# The warnings that speak of values, and the most that each may explain.
WARNING_TOLERANCES = {"saturat": np.inf, "float16": 0.1}


class Outcome(Enum):
    RIGHT = "right"
    RIGHTLY_REFUSED = "refused, as it must be"
    REFUSED = "refused"
    EXPLAINED = "differs, and says so"
    FAILED = "crashes or cannot run"
    SILENT = "silently wrong"


class Verdict(NamedTuple):
    outcome: Outcome
    detail: str = ""


def arrays(path):
    with np.load(path) as file:
        return {unquote(name): values for name, values in file.items()}


def headrace(case, *arguments):
    """Returns the exit status, the JSON and the warnings. Paths in flags.txt start from the case."""
    command = [Path(os.environ["HEADRACE"]).resolve(), *map(str, arguments), "--json"]
    result = subprocess.run(command, cwd=case, capture_output=True, text=True, errors="replace", check=False)
    warnings = [line for line in result.stderr.splitlines() if line.startswith("warning:")]
    return result.returncode, json.loads(result.stdout or "{}"), warnings


def difference(got, expected):
    """The worst error as a share of its output's largest value, and where it is. Infinite for a name or a shape."""
    if sorted(got) != sorted(expected):
        return np.inf, f"outputs {list(got)} for {list(expected)}"
    errors = []
    for name, values in expected.items():
        if got[name].shape != values.shape:
            return np.inf, f"'{name}' has shape {got[name].shape} for {values.shape}"
        error = np.abs(got[name].astype(float) - values).max() / max(float(np.abs(values).max()), 1e-30)
        errors.append((np.nan_to_num(error, nan=np.inf, posinf=np.inf), f"'{name}' is off by {error:.2g} of its size"))
    return max(errors)


def flags_of(case):
    return shlex.split((case / "flags.txt").read_text()) if (case / "flags.txt").exists() else []


def check_case(case, flags=None):
    """`flags` replace the case's own."""
    case = Path(case).resolve()
    if flags is None:
        flags = flags_of(case)
    must_refuse = (case / "must_refuse.txt").exists()
    with tempfile.TemporaryDirectory() as scratch:
        design, outputs = Path(scratch) / "design", Path(scratch) / "outputs.npz"
        status, built, warnings = headrace(case, "build", min(case.glob("model.*")).name, "-o", design, *flags)
        if status == 2 and "error" in built:
            return Verdict(Outcome.RIGHTLY_REFUSED if must_refuse else Outcome.REFUSED, built["error"])
        if status != 0:
            return Verdict(Outcome.FAILED, f"build ends with status {status}: {built.get('error', '')}")
        if must_refuse:
            return Verdict(Outcome.SILENT, f"it is built, though {(case / 'must_refuse.txt').read_text().strip()}")
        status, ran, more = headrace(case, "run", design, "inputs.npz", "-o", outputs, "--engine", "interpreter")
        if status != 0:
            return Verdict(Outcome.FAILED, f"run ends with status {status}: {ran.get('error', '')}")
        got, expected = arrays(outputs), arrays(case / "expected.npz")
    if (case / "more_outputs.txt").exists():
        got = {name: values for name, values in got.items() if name in expected}
    error, where = difference(got, expected)
    if error > 0 and (case / "must_equal.txt").exists():
        return Verdict(Outcome.SILENT, where)
    if error <= TOLERANCE:
        return Verdict(Outcome.RIGHT)
    for warning in warnings + more:
        if any(word in warning and error < most for word, most in WARNING_TOLERANCES.items()):
            return Verdict(Outcome.EXPLAINED, f"{where}; {warning}")
    inexact = sorted({layer["rounds"] for layer in built.get("inexact_layers", [])})
    # Rounding is the cause only if the difference goes away with it.
    if inexact and error <= INEXACT_TOLERANCE and check_case(case, in_float32(flags)).outcome is Outcome.RIGHT:
        return Verdict(Outcome.EXPLAINED, f"{where}; it rounds {', '.join(inexact)}")
    return Verdict(Outcome.SILENT, where)


def in_float32(flags):
    pairs = zip(["", *flags], flags, strict=False)
    return [flag for before, flag in pairs if "precision" not in before + flag] + ["--precision", "float32"]


def cases_in(folder):
    folder = Path(folder)
    return [path.parent for path in sorted([*folder.glob("expected.npz"), *folder.glob("*/expected.npz")])]


def causes_of(refusal):
    """Each obstacle without the names and numbers that are the case's own."""
    lines = refusal.splitlines()[1:] or [refusal.partition(": ")[2] or refusal]
    return {re.sub(r"\[[-\d, ]*\]|(?<![\w.])-?\d[\d.]*", "N", re.sub(r"^\s*'.*?' \(", "(", line)) for line in lines}


def main(arguments):
    cases = [case for folder in arguments if folder != "--list" for case in cases_in(folder)]
    if not cases:
        sys.exit(__doc__)
    counts, causes = defaultdict(Counter), defaultdict(Counter)
    faults = (Outcome.SILENT, Outcome.FAILED)
    for case in cases:
        outcome, detail = check_case(case)
        family = case.resolve().name.partition("_")[0]
        counts[family][outcome] += 1
        if outcome is Outcome.REFUSED:
            causes[family].update(causes_of(detail))
        if outcome in (*faults, Outcome.EXPLAINED) or ("--list" in arguments and outcome is not Outcome.RIGHT):
            print(f"{case}: {outcome.value}: {detail}", flush=True)
    for family, outcomes in counts.items():
        print(f"{family}: {outcomes.total()} cases; " + "; ".join(f"{outcomes[o]} {o.value}" for o in Outcome))
        for cause, times in causes[family].most_common():
            print(f"{times:6} {cause}")
    return int(any(outcomes[fault] for outcomes in counts.values() for fault in faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
