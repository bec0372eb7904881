"""Drops the neurons of a plain network that pruning has cut off, as anyone who ran it in floats would."""

import numpy as np

from bench.peers.plain_network import Node
from bench.peers.saved_network import Array

# Each column of these comes from the same column of its sources.
COLUMNWISE = "affine", "relu", "clip", "add", "sum_rows"


def _nonzero_columns(nodes: list[Node]) -> dict[Node, Array]:
    nonzero: dict[Node, Array] = {}
    for node in nodes:
        given = [nonzero[source] for source in node.sources]
        if node.operation == "dense":
            nonzero[node] = np.asarray(node.weights[given[0]].any(0) | node.bias.any(0))
        elif node.operation == "affine":
            nonzero[node] = (given[0] & node.weights.any(0)) | node.bias.any(0)
        elif node.operation in COLUMNWISE:
            nonzero[node] = given[0] | given[-1]
        else:
            nonzero[node] = np.ones(node.shape[1], bool)
    return nonzero


def _kept_columns(nodes: list[Node]) -> dict[Node, Array]:
    """A columnwise node and its sources keep the same ones, so that no column has to be moved."""
    nonzero = _nonzero_columns(nodes)
    kept = {node: np.full(node.shape[1], node.operation not in (*COLUMNWISE, "dense")) for node in nodes}
    kept[nodes[-1]][:] = True
    count = -1
    while count < (count := sum(columns.sum() for columns in kept.values())):
        for node in reversed(nodes):
            for source in node.sources:
                if node.operation == "dense":
                    kept[source] |= node.weights[:, kept[node]].any(1) & nonzero[source]
                elif node.operation in COLUMNWISE:
                    kept[source] |= kept[node]
                    kept[node] |= kept[source]
                else:
                    kept[source][:] = True
    return kept


def drop_dead_neurons(nodes: list[Node]) -> None:
    kept = _kept_columns(nodes)
    for node in nodes:
        node.shape = node.shape[0], int(kept[node].sum())
        if node.operation in ("dense", "affine"):
            node.weights, node.bias = node.weights[:, kept[node]], node.bias[:, kept[node]]
        node.bounds = tuple(bound[:, kept[node]] if bound.ndim else bound for bound in node.bounds)
        if node.operation == "dense":
            node.weights = node.weights[kept[node.sources[0]]]
