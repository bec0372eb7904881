"""Puts ONNX's own operator tests through the program, with all inputs but the first made constant.

Each must be right or refused. Usage: HEADRACE=build/headrace python3 onnx_node_tests.py [PART_OF_A_NAME...]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import onnx
from onnx import numpy_helper
from onnx.backend.test.case.node import collect_testcases


class RefusedError(Exception):
    pass


def headrace(*arguments):
    command = [os.environ["HEADRACE"], *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode == 2:
        raise RefusedError(result.stderr)
    assert result.returncode == 0, f"{command}: status {result.returncode}: {result.stderr}"
    return result.stderr


def as_array(value):
    return numpy_helper.to_array(value) if isinstance(value, onnx.TensorProto) else value


def with_constants(case):
    model = onnx.ModelProto.FromString(case.model.SerializeToString())
    for port, value in list(zip(model.graph.input, case.data_sets[0][0], strict=True))[1:]:
        if isinstance(as_array(value), np.ndarray | np.generic):
            model.graph.initializer.append(numpy_helper.from_array(np.asarray(as_array(value)), port.name))
    return model


def events_first(values, kind, name, said):
    """The build says so when a port counts events along another axis than the first."""
    moved = re.search(rf"{kind} '{re.escape(name)}' counts events along axis (\d+)", said)
    return np.moveaxis(values, int(moved[1]), 0) if moved else values


def difference(case, folder):
    """What is wrong with the results; None if nothing is."""
    onnx.save(with_constants(case), folder / "model.onnx")
    said = headrace("build", folder / "model.onnx", "-o", folder / "design", "--precision", "float32")
    (port,) = json.loads((folder / "design/design.json").read_text())["inputs"]
    inputs, outputs = case.data_sets[0]
    x = events_first(np.asarray(as_array(inputs[0])).astype(float), "input", port["name"], said)
    np.save(folder / "x.npy", x.reshape(-1, *port["shape"]))
    headrace("run", folder / "design", folder / "x.npy", "-o", folder / "y.npz", "--engine", "interpreter")
    with np.load(folder / "y.npz") as file:
        results = {unquote(name): values for name, values in file.items()}
    for output, value in zip(case.model.graph.output, outputs, strict=True):
        if f"output '{output.name}' is a constant" in said:
            continue
        expected = events_first(np.asarray(as_array(value)).astype(float), "output", output.name, said)
        got = results[output.name]
        if got.size != expected.size:
            return f"{output.name} has shape {got.shape}, and must have {expected.shape}"
        largest = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        # Some tests give their results to four decimal places.
        allowed = 1e-4 * largest + (5e-5 if np.allclose(expected, expected.round(4), rtol=1e-6, atol=0) else 0)
        if not np.allclose(got.ravel(), expected.ravel(), rtol=0, atol=allowed, equal_nan=True):
            return f"{output.name} differs by {np.nanmax(np.abs(got.ravel() - expected.ravel()))} of {largest}"
    return None


def main():
    warnings.simplefilter("ignore")
    counts = Counter()
    for case in collect_testcases(None):
        if sys.argv[1:] and not any(part in case.name for part in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                wrong = difference(case, Path(folder))
            except RefusedError as refusal:
                counts["refused"] += 1
                if sys.argv[1:]:
                    print(case.name, refusal, end="")
                continue
        counts["wrong" if wrong else "right"] += 1
        if wrong:
            print(f"WRONG {case.name}: {wrong}")
    print(f"onnx {onnx.__version__}: {counts['right']} right, {counts['refused']} refused, {counts['wrong']} wrong")
    return 1 if counts["wrong"] or not counts["right"] else 0


if __name__ == "__main__":
    sys.exit(main())
