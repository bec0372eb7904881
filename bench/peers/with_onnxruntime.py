"""ONNX Runtime with all its optimisations and bound memory, at the best of several graphs and batch sizes."""

import itertools
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import onnxruntime

from bench.peers.checks import alike_without_quantisers, near, same_classes
from bench.peers.events import Events
from bench.peers.field import Field
from bench.peers.forest import read_forest
from bench.peers.onnx_float import float_model
from bench.peers.onnx_int8 import int8_model
from bench.peers.onnx_plain import plain_model
from bench.peers.onnx_trees import tree_model
from bench.peers.race import Contestant, on_one_core_and_two
from bench.peers.saved_network import Array
from bench.peers.workloads import Family

# The best depends on what fits the caches, so each is raced.
BATCH_SIZES = 2, 8, 32, 128, 512, 2048


def _session(model: bytes, threads: int) -> Any:
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_ALL
    options.intra_op_num_threads = threads
    # Idle threads that spin would slow whoever runs next.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


class _BoundRun:
    """Runs all the events in batches whose memory is bound beforehand, so that a call converts and copies nothing."""

    def __init__(self, session: Any, events: Events, batch_size: int) -> None:
        self.session = session
        self.events = {name: np.ascontiguousarray(values) for name, values in events.items()}
        (output,) = session.get_outputs()
        count = len(next(iter(events.values())))
        self.results: Array = np.empty((count, *output.shape[1:]), np.float32)
        self.bindings = []
        for at in range(0, count, batch_size):
            binding = session.io_binding()
            for name, values in self.events.items():
                binding.bind_cpu_input(name, values[at : at + batch_size])
            part = self.results[at : at + batch_size]
            binding.bind_output(output.name, "cpu", 0, np.float32, part.shape, part.ctypes.data)
            self.bindings.append(binding)

    def __call__(self) -> Array:
        for binding in self.bindings:
            self.session.run_with_iobinding(binding)
        return self.results


def _add(field: Field, name: str, model: bytes, check: Callable[[Array], str]) -> None:
    alone, shared = (_session(model, threads) for threads in (1, 2))
    count = len(field.scores)
    for size in BATCH_SIZES:
        first, second, both = (_BoundRun(session, field.events, size) for session in (alone, alone, shared))
        field.checks[name] = check(first())
        field.contestants += on_one_core_and_two(name, count, first, second)
        field.contestants.append(Contestant(name, 2, count, both))


def _network_check(field: Field) -> Callable[[Array], str]:
    reference = field.scores_of(field.design, "float")

    def check(got: Array) -> str:
        near(got, reference)
        return same_classes(got, field.scores)

    return check


def enter(field: Field) -> None:
    match field.workload.family:
        case Family.LAYERS:
            _add(field, "ONNX Runtime, float32", float_model(field.steps), _network_check(field))
        case Family.HGQ2:
            check = partial(alike_without_quantisers, expected=field.scores)
            for model in {plain_model(field.layers, as_matrices) for as_matrices in (False, True)}:
                _add(field, "ONNX Runtime, no quantisers", model, check)
        case Family.TREES:
            model = tree_model(read_forest(field.layers), field.design.inputs[0].name)
            _add(field, "ONNX Runtime, float32", model, partial(near, expected=field.logits))


def enter_int8(field: Field) -> None:
    byte = re.fullmatch(r"ufixed<8,(-?\d+)>", field.design.inputs[0].type)
    # A first layer with few channels can be faster in floats, even if its inputs fit bytes.
    input_fractions = [None, 8 - int(byte[1])] if byte else [None]
    check = _network_check(field)
    for input_fraction, requantises in itertools.product(input_fractions, (False, True)):
        _add(field, "ONNX Runtime, int8", int8_model(field.steps, input_fraction, requantises), check)
