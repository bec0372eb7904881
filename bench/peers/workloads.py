"""The models that are raced, with their events and the peers that apply to each."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.peers import events
from bench.peers.events import LLP, Events
from bench.peers.saved_network import Array
from bench.program import MODELS, TRIGGER_MODELS


class Family(Enum):
    # Networks that steps.py can describe.
    LAYERS = auto()
    HGQ2 = auto()
    TREES = auto()


class Workload(NamedTuple):
    family: Family
    model: str | Path
    events: Callable[[], Array | Events]
    peers: frozenset[str]
    options: Mapping[str, Any] = {}
    # Other builds of it that the emulator runs too.
    variants: Mapping[str, dict[str, Any]] = {}
    # Why these peers cannot be set up fairly.
    unfair: Mapping[str, str] = {}
    # Which output is compared, if there are several.
    output: str | None = None


FLOAT_PEERS = frozenset({"onnxruntime", "eigen"})
NETWORK_PEERS = FLOAT_PEERS | {"alone", "hls4ml", "verilator"}


def _hgq2(name: str, draw: Callable[[Path], Array | Events]) -> Workload:
    case = TRIGGER_MODELS / name
    return Workload(Family.HGQ2, case / "model.keras", partial(draw, case), FLOAT_PEERS | {"alkaid"})


def _trees(model: str, fraction_bits: int | None = None, output: str | None = None) -> Workload:
    path = TRIGGER_MODELS / model
    drawn = partial(events.mixed_features, path.parent, fraction_bits)
    return Workload(Family.TREES, path, drawn, FLOAT_PEERS | {"conifer", "xgboost"}, output=output)


_TAGGER = Workload(
    Family.LAYERS,
    "llp",
    events.tagger_jets,
    NETWORK_PEERS,
    {"weights": LLP / "model_epoch_class.hdf5", "calibrate": LLP / "batch1.h5"},
    variants={
        "`--tolerance 0.01`": {"tolerance": 0.01},
        "`float32`": {"precision": "float32"},
        "`fused_float32`": {"precision": "fused_float32"},
    },
    unfair={"alkaid": "it has no loops, and 240,000 unrolled products of wide weights would take it many minutes"},
)

WORKLOADS = {
    "tagger": _TAGGER,
    # The slow peers take no notice of padding, so they are not raced again.
    "tagger_filled": _TAGGER._replace(events=events.filled_tagger_jets, peers=FLOAT_PEERS, unfair={}),
    "jet": Workload(
        Family.LAYERS,
        MODELS / "jet_mlp_qkeras" / "qkeras_3layer.json",
        lambda: np.round(np.random.default_rng(1).normal(0, 1.5, (40_000, 16)) * 1024) / 1024,
        NETWORK_PEERS | {"int8", "alkaid"},
        {"weights": MODELS / "jet_mlp_qkeras" / "qkeras_3layer_weights.h5", "input_precision": "fixed<16,6>"},
    ),
    "SVHN": Workload(
        Family.LAYERS,
        MODELS / "svhn_cnn" / "keras_model.h5",
        lambda: np.tile(np.load(MODELS / "data" / "cifar10_test_200_jpeg.npz")["x"] / 256, (4, 1, 1, 1)),
        NETWORK_PEERS | {"int8"},
        {"input_precision": "ufixed<8,0>"},
        unfair={"alkaid": "it has no loops, and 840,000 unrolled products would take it far more than a minute"},
    ),
    "TFC": Workload(
        Family.LAYERS,
        MODELS / "mnist_tfc_qonnx" / "TFC_1W1A.onnx",
        lambda: np.load(MODELS / "data" / "mnist_test.npz")["x"] / 256,
        NETWORK_PEERS | {"int8", "alkaid"},
        {"input_precision": "ufixed<8,0>"},
    ),
    "hgq2_jsc_mlp": _hgq2("hgq2_jsc_mlp", events.mild_features),
    "hgq2_lut_jsc": _hgq2("hgq2_lut_jsc", events.mixed_features),
    "hgq2_tgc_muon": _hgq2("hgq2_tgc_muon", events.noisy_tracks),
    "hgq2_jedi_linear": _hgq2("hgq2_jedi_linear", lambda _: events.lhc_jets(32)),
    "hgq2_mha": _hgq2("hgq2_mha", lambda _: events.lhc_jets(16)),
    "bdt_cms_track_quality": _trees("bdt_cms_track_quality/model.json", fraction_bits=5),
    "bdt_cms_egamma_barrel": _trees("bdt_cms_egamma_barrel/model.json", fraction_bits=7),
    "bdt_cms_hgcal_tmva": _trees("bdt_cms_hgcal_tmva/model.xml", output="sum_of_leaves"),
    "bdt_cms_hlt_photon_xgb": _trees("bdt_cms_hlt_photon_xgb/model.bin", output="margin"),
    "bdt_ldmx_ecal_onnx": _trees("bdt_ldmx_ecal_onnx/model.onnx", output="probabilities"),
}
