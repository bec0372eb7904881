"""XGBoost's `inplace_predict`, on its own model or on the same trees in its JSON. It is spared any sigmoid."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xgboost

from bench.peers.checks import near
from bench.peers.events import side_by_side
from bench.peers.field import Field
from bench.peers.forest import Forest, Node, read_forest
from bench.peers.race import Contestant, on_one_core_and_two
from bench.peers.saved_network import Array

BATCH_SIZES = 1024, 4096, 16_384
NO_PARENT = 2**31 - 1


def _tree(index: int, nodes: list[Node], features: int) -> dict[str, Any]:
    parents = {child: at for at, node in enumerate(nodes) for child in (node.below, node.above)}
    sizes = {"num_deleted": 0, "num_feature": features, "num_nodes": len(nodes), "size_leaf_vector": 1}
    return {
        "id": index,
        "tree_param": {key: str(size) for key, size in sizes.items()},
        "parents": [parents.get(at, NO_PARENT) for at in range(len(nodes))],
        "left_children": [node.below for node in nodes],
        "right_children": [node.above for node in nodes],
        "split_indices": [max(node.feature, 0) for node in nodes],
        "split_conditions": [node.number for node in nodes],
        **{key: [0] * len(nodes) for key in ("default_left", "split_type")},
        **{key: [0.0] * len(nodes) for key in ("base_weights", "loss_changes", "sum_hessian")},
        **{key: [] for key in ("categories", "categories_nodes", "categories_segments", "categories_sizes")},
    }


def _model(forest: Forest) -> bytearray:
    trees = [_tree(index, nodes, forest.features) for index, nodes in enumerate(forest.trees)]
    counts = {"num_parallel_tree": "1", "num_trees": str(len(trees))}
    model = {"gbtree_model_param": counts, "tree_info": [0] * len(trees), "trees": trees}
    learner = {
        "attributes": {},
        "gradient_booster": {"name": "gbtree", "model": model},
        "learner_model_param": {"base_score": str(forest.start), "num_class": "0", "num_feature": str(forest.features)},
        "objective": {"name": "reg:squarederror", "reg_loss_param": {"scale_pos_weight": "1"}},
    }
    return bytearray(json.dumps({"learner": learner, "version": [2, 1, 0]}).encode())


def _predict(booster: Any, batches: list[Array]) -> list[Array]:
    return [booster.inplace_predict(batch, predict_type="margin", validate_features=False) for batch in batches]


def enter(field: Field) -> None:
    # XGBoost no longer reads its first binary format, so such a model has a copy in the new one.
    resaved = Path(field.workload.model).with_name("resaved.ubj")
    model = resaved if resaved.exists() else _model(read_forest(field.layers))
    alone, beside, shared = (xgboost.Booster({"nthread": threads}, model_file=model) for threads in (1, 1, 2))
    rows = side_by_side(field.events)
    field.checks["XGBoost"] = near(np.concatenate(_predict(alone, [rows])).reshape(-1, 1), field.logits)
    for size in BATCH_SIZES:
        batches = [rows[at : at + size] for at in range(0, len(rows), size)]
        first, second, both = (partial(_predict, booster, batches) for booster in (alone, beside, shared))
        field.contestants += on_one_core_and_two("XGBoost", len(rows), first, second)
        field.contestants.append(Contestant("XGBoost", 2, len(rows), both))
