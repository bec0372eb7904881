"""Writes small random models, each with inputs and its framework's own outputs, as folders for check_cases.py.

usage: generate_models.py FAMILY FIRST_SEED COUNT FOLDER
"""

import importlib
import random
import shutil
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

# The module and function that write one case of each family. Only that family's framework needs to be installed.
FAMILIES = {
    "torchscript": ("random_torch", "write_traced"),
    "dynamo": ("random_torch", "write_exported"),
    "brevitas": ("random_brevitas", "write"),
    "keras2": ("random_keras", "write"),
    "keras3": ("random_keras", "write"),
    "qkeras": ("random_qkeras", "write"),
    "hgq2": ("random_hgq", "write"),
    "xgboost": ("random_xgboost", "write"),
    "sklearn": ("random_sklearn", "write"),
    "conifer": ("random_conifer", "write"),
    "tmva": ("random_tmva", "write"),
}
MOST_DRAWS = 30


def write_case(write, folder, discarded):
    """Draws again where the framework itself rejects the model, or the model is no fair test."""
    for draw in range(MOST_DRAWS):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        random.seed(f"{folder.name} {draw}")
        try:
            return write(folder, np.random.default_rng(random.getrandbits(64)))
        except Exception as error:
            discarded[f"{type(error).__name__}: {' '.join(str(error).split())[:110]}"] += 1
    shutil.rmtree(folder)
    sys.exit(f"{folder.name}: no model in {MOST_DRAWS} draws: {discarded.most_common(3)}")


def main(family, first, count, folder):
    warnings.simplefilter("ignore")
    module, function = FAMILIES[family]
    write = getattr(importlib.import_module(module), function)
    discarded = Counter()
    for seed in range(int(first), int(first) + int(count)):
        write_case(write, Path(folder) / f"{family}_{seed}", discarded)
    print(f"{family}: {count} models written, {discarded.total()} draws discarded")
    for cause, times in discarded.most_common():
        print(f"{times:6} {cause}")


if __name__ == "__main__":
    if len(sys.argv) != 5 or sys.argv[1] not in FAMILIES:
        sys.exit(f"{__doc__}families: {', '.join(FAMILIES)}")
    main(*sys.argv[1:])
