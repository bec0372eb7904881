"""Scores the jets of a ROOT tree that has a branch for each of a design's inputs.

python tag_root_file.py DESIGN jets.root:jets scores.npy
"""

import sys

import numpy as np
import uproot

import headrace

design = headrace.Design(sys.argv[1])
branches = [port.name for port in design.inputs]
with uproot.open(sys.argv[2]) as tree:
    scores = [design.predict(arrays) for arrays in tree.iterate(branches, step_size=50_000, library="np")]
np.save(sys.argv[3], np.concatenate(scores))
