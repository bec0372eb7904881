"""A design's trees as plain tables of nodes, from which each peer's own format is written."""

from typing import NamedTuple

import numpy as np

from bench.peers.checks import NoFairRace
from bench.peers.saved_network import SavedLayer

LEAF = -1
# After the splits and the roots, the saved numbers give the type of the sums.
NUMBERS_OF_TYPE = 3


class Node(NamedTuple):
    """An event goes `below` if its feature is less than `number`. At a leaf, `number` is the score."""

    number: float
    feature: int = LEAF
    below: int = LEAF
    above: int = LEAF

    @property
    def is_leaf(self) -> bool:
        return self.feature == LEAF


class Forest(NamedTuple):
    # Each is in breadth-first order, with its numbers in float32.
    trees: list[list[Node]]
    start: float
    features: int


def _threshold(exact: float) -> float:
    """Rounded up, so that every float32 stays on its side."""
    nearest = np.float32(exact)
    return float(nearest if float(nearest) >= exact else np.nextafter(nearest, np.float32(np.inf)))


def read_forest(layers: list[SavedLayer]) -> Forest:
    saved = next(layer for layer in layers if layer.kind == "forest")
    if saved.shape != (1, 1):
        raise NoFairRace("only trees with one score are converted")
    count = int(saved.record["numbers"]["splits"])
    splits = saved.sources[: 4 * count].reshape(count, 4).tolist()
    thresholds, leaves = saved.doubles[:count].tolist(), saved.doubles[count:-1].astype(np.float32).tolist()

    def tree(root: int) -> list[Node]:
        nodes, waiting = [], [root]
        for at in waiting:
            if at < 0:
                nodes.append(Node(leaves[~at]))
            else:
                feature, below, above, _ = splits[at]
                nodes.append(Node(_threshold(thresholds[at]), feature, len(waiting), len(waiting) + 1))
                waiting += [below, above]
        return nodes

    roots = saved.sources[4 * count : -NUMBERS_OF_TYPE].tolist()
    return Forest([tree(root) for root in roots], float(saved.doubles[-1]), layers[0].shape[1])
