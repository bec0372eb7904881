"""Trees as ONNX's TreeEnsembleRegressor, which gives the sum of their leaves."""

from bench.peers.forest import Forest
from bench.peers.onnx_graph import Graph


def tree_model(forest: Forest, port: str) -> bytes:
    nodes = [(index, at, node) for index, tree in enumerate(forest.trees) for at, node in enumerate(tree)]
    leaves = [(index, at, node) for index, at, node in nodes if node.is_leaf]
    graph = Graph()
    score = graph.node(
        "TreeEnsembleRegressor",
        port,
        domain="ai.onnx.ml",
        n_targets=1,
        base_values=[forest.start],
        nodes_treeids=[index for index, _, _ in nodes],
        nodes_nodeids=[at for _, at, _ in nodes],
        nodes_modes=["LEAF" if node.is_leaf else "BRANCH_LT" for *_, node in nodes],
        nodes_featureids=[max(node.feature, 0) for *_, node in nodes],
        nodes_values=[node.number for *_, node in nodes],
        nodes_truenodeids=[max(node.below, 0) for *_, node in nodes],
        nodes_falsenodeids=[max(node.above, 0) for *_, node in nodes],
        target_treeids=[index for index, _, _ in leaves],
        target_nodeids=[at for _, at, _ in leaves],
        target_ids=[0] * len(leaves),
        target_weights=[node.number for *_, node in leaves],
    )
    return graph.model({port: (forest.features,)}, score, (1,))
