"""conifer's C++, built for this processor and called from a loop in C++. It is spared any sigmoid.

Since version 1.8, conifer.h takes a product with every feature at every node, to allow oblique splits. Earlier ones
are often faster, so if EARLIER_CONIFER names the folder of such a conifer.h, that is raced too.
"""

import importlib.util
import json
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.peers.checks import equal, near
from bench.peers.event_loop import EventLoop, compile_loop
from bench.peers.field import Field
from bench.peers.forest import Forest, read_forest
from bench.peers.saved_network import Array

LEAF_FEATURE = -2


class Types(NamedTuple):
    input: str = "float"
    score: str = "float"
    # It only ever holds 0 or 1. The default, the inputs' type, is slower and may not hold 1.
    weight: str = "float"


def _package(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {name!r}")
    return Path(spec.origin).parent


def _own_types(model: dict[str, Any]) -> Types:
    config = model.get("config") or model["Config"]
    given = (config.get(f"{kind}_precision") or config["Precision"] for kind in ("input", "score"))
    return Types(next(given), next(given), "ap_ufixed<1,1>")


def _converted(forest: Forest) -> dict[str, Any]:
    trees = [
        {
            "feature": [LEAF_FEATURE if node.is_leaf else node.feature for node in nodes],
            "children_left": [node.below for node in nodes],
            "children_right": [node.above for node in nodes],
            **{key: [node.number for node in nodes] for key in ("threshold", "value")},
        }
        for nodes in forest.trees
    ]
    sizes = {"n_classes": 2, "n_trees": len(trees), "n_features": forest.features}
    return sizes | {
        "norm": 1,
        "init_predict": [forest.start],
        "splitting_convention": "<",
        "trees": [[t] for t in trees],
    }


def _with_weights(model: dict[str, Any]) -> dict[str, Any]:
    """Each split weighs its own feature by 1, as conifer's converters have it."""
    size = model["n_features"]
    for (tree,) in model["trees"]:
        tree.setdefault("weight", [[int(at == feature) for at in range(size)] for feature in tree["feature"]])
    return model


def _start(model: dict[str, Any], types: Types, headers: Path, folder: Path) -> EventLoop:
    size = model["n_features"]
    folder.mkdir()
    (folder / "model.json").write_text(json.dumps(model))
    sources, flags = ["conifer.h"], ["-O3", "-DNDEBUG", "-fno-semantic-interposition", f"-I{headers}"]
    if types != Types():
        sources.insert(0, "ap_fixed.h")
        flags.append(f"-I{os.environ.get('XILINX_AP_INCLUDE') or _package('hls4ml') / 'templates/vivado/ap_types'}")
    if "ConiferConfiguration" in (headers / "conifer.h").read_text():
        declared = f"""struct Types : conifer::ConiferConfiguration {{
          using threshold_t = {types.input}; using score_t = {types.score}; using weight_t = {types.weight};
        }};
        using Model = conifer::BDT<Types>;"""
    else:
        declared = f"using Model = conifer::BDT<{types.input}, {types.score}>;"
    call = f"""{declared}
    static const Model model("{folder / "model.json"}");
    const float* const row = x[0] + event * {size};
    y[event] = model.decision_function(std::vector<{types.input}>(row, row + {size}))[0];"""
    return compile_loop(folder, sources, call, flags)


def _installed_headers() -> Path:
    return _package("conifer") / "backends" / "cpp" / "include"


def scores(model: dict[str, Any], features: Array, folder: Path) -> Array:
    """What conifer gives for one of its own files."""
    loop = _start(_with_weights(model), _own_types(model), _installed_headers(), folder)
    return loop([np.ascontiguousarray(features, np.float32)], 1)


def enter(field: Field) -> None:
    path = Path(field.workload.model)
    is_own = path.suffix == ".json"
    model = json.loads(path.read_text()) if is_own else _converted(read_forest(field.layers))
    types = _own_types(model) if is_own else Types()
    versions = {"conifer": _installed_headers()}
    if earlier := os.environ.get("EARLIER_CONIFER"):
        versions["conifer before 1.8"] = Path(earlier).absolute()
    else:
        field.notes.append("conifer before 1.8 is often faster than this one; set EARLIER_CONIFER to race it too.")
    check = partial(equal if is_own else near, expected=field.logits)
    folders = [field.folder / f"conifer{index}" for index in range(len(versions))]
    with ThreadPoolExecutor() as compilers:
        loops = list(compilers.map(partial(_start, _with_weights(model), types), versions.values(), folders))
    for name, loop in zip(versions, loops, strict=True):
        field.add_loop(name if is_own else f"{name}, float32", loop, check, checked=len(field.scores))
