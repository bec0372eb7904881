"""Draws a PyTorch model, exports it to ONNX, and saves what its own forward() gives."""

import functools
import logging
import multiprocessing
import os
import random

import numpy as np
import onnx
import onnxruntime
import torch
import torch_steps
from random_case import EVENTS, MOST_VALUES, UnfitError, agree, chance, on_grid, pick, require, save, size
from torch import nn

torch.set_num_threads(1)
logging.disable(logging.ERROR)
onnxruntime.set_default_logger_severity(4)


class Draft(nn.Module):
    """Each input has a chain of steps. These are joined, and each output has a chain of its own from there."""

    def __init__(self, numbers, batch, is_open):
        super().__init__()
        self.parts = nn.ModuleList()
        self.numbers, self.batch, self.is_open = numbers, batch, is_open
        self.recipe, self.flags = [f"batch {batch}, {'open' if is_open else 'fixed'}"], []
        self.events, self.input_axes, self.stems = [], [], []
        self.end_axes, self.output_axes, self.heads = [], [], []

    def constant(self, *shape):
        return torch.tensor(self.numbers.normal(0, 0.6, shape), dtype=torch.float32)

    def keep(self, layer):
        for name, values in layer.state_dict().items():
            if values.is_floating_point():
                values.copy_(
                    self.constant(*values.shape).abs() + 0.3 if "var" in name else self.constant(*values.shape)
                )
        self.parts.append(layer.eval())
        return layer

    def batch_size(self, axis):
        """One of the ways in which people write the batch size in a view()."""
        return pick(lambda x: -1, lambda x: x.size(axis), *([] if self.is_open else [lambda x: self.batch]))

    def chain(self, x, axis, length, steps=torch_steps.STEPS):
        """Returns the function, its example result and that result's event axis."""
        functions = []
        for _ in range(20 * length):
            step, written = random.choice(steps), len(self.recipe)
            try:
                function, new_axis = step(self, x, axis)
                y = function(x)
                require(0 < y.numel() <= MOST_VALUES * x.shape[axis] and y.shape[new_axis] == x.shape[axis])
            except (UnfitError, RuntimeError, IndexError, ValueError, NotImplementedError, AssertionError):
                del self.recipe[written:]
                continue
            x, axis = y, new_axis
            functions.append(function)
            self.recipe.append(f"{step.__name__} -> {list(x.shape)}, events on axis {axis}")
            if len(functions) == length:
                break
        require(len(functions) == length)
        return in_turn(*functions), x, axis

    def add_input(self):
        """Returns the end of the input's chain, and its event axis."""
        is_sequence, is_index = chance(0.15), chance(0.08)
        shape = [size() for _ in range(2 if is_sequence else pick(1, 1, 2, 2, 2, 3, 3, 4))]
        axis = pick(0, 1, 1) if is_sequence else random.randint(0, len(shape)) if chance(0.1) else 0
        events, first = on_grid(self.numbers, (EVENTS, *shape)), []
        if is_index and not is_sequence:
            table = self.keep(nn.Embedding(7, size()))
            counts_from_end = chance(0.4)
            events = self.numbers.integers(-7 if counts_from_end else 0, 7, events.shape)
            first = [(lambda x: table.weight[x]) if counts_from_end else table]
        self.events.append(events)
        self.input_axes.append(axis)
        self.flags.append(axis if axis != 0 and not is_sequence and not self.is_open else None)
        x = self.examples()[-1]
        self.recipe.append(f"input {list(x.shape)} of {x.dtype}, events on axis {axis}")
        x = in_turn(*first)(x)
        if is_sequence:
            lstm, x, axis = self.chain(x, axis, 1, [torch_steps.recurrence])
            first.append(lstm)
        rest, x, axis = self.chain(x, axis, pick(1, 2, 2, 3))
        self.stems.append(in_turn(*first, rest))
        return x, axis

    def examples(self, events=None, start=0, count=None):
        events = [values[start : start + (count or self.batch)] for values in events or self.events]
        return tuple(torch.tensor(e).movedim(0, a).contiguous() for e, a in zip(events, self.input_axes, strict=True))

    def joined(self, ends):
        if len(ends) == 1:
            return ends[0]
        return torch.cat(
            [x.transpose(0, a).reshape(x.size(a), -1) for x, a in zip(ends, self.end_axes, strict=True)], 1
        )

    def forward(self, first, second=None, third=None):
        x = self.joined([stem(x) for stem, x in zip(self.stems, (first, second, third), strict=False)])
        return tuple(head(x) for head in self.heads)

    def results(self, events=None, run=None):
        """For all events, in batches of the size that the file takes."""
        count = EVENTS if self.is_open else self.batch
        batches = [(run or self)(*self.examples(events, start, count)) for start in range(0, EVENTS, count)]
        return [
            np.concatenate([np.moveaxis(np.asarray(batch[i]), axis, 0) for batch in batches])
            for i, axis in enumerate(self.output_axes)
        ]


def in_turn(*functions):
    return lambda x: functools.reduce(lambda value, function: function(value), functions, x)


def draw(numbers, batch, is_open, mixes):
    d = Draft(numbers, batch, is_open)
    ends, d.end_axes = zip(*(d.add_input() for _ in range(pick(1, 1, 1, 1, 2, 2, 3))), strict=True)
    x, axis = d.joined(ends), d.end_axes[0] if len(ends) == 1 else 0
    for output in range(pick(1, 1, 1, 2, 3)):
        d.recipe.append(f"output {output}, from {list(x.shape)}")
        head, y, y_axis = d.chain(x, axis, pick(1, 1, 2))
        if mixes or chance(0.08):
            last, y, y_axis = d.chain(y, y_axis, 1, [torch_steps.mixing if mixes else torch_steps.classes])
            head = in_turn(head, last)
        d.heads.append(head)
        d.output_axes.append(y_axis)
    return d.eval()


def is_steady(d, expected):
    """Whether the last bits of the weights leave the results alone, as they do not beside a cast's step or a tie."""
    kept = {name: values.clone() for name, values in d.state_dict().items()}
    steady = True
    for _ in range(3):
        for values in d.parameters():
            values.mul_(1 + 1e-6 * d.constant(*values.shape))
        steady = steady and agree(expected, d.results(), 2e-5)
        d.load_state_dict(kept)
    return steady


def mixes_events(d, expected):
    order = np.array([5, 2, 11, 0, 7, 3, 9, 1, 6, 10, 4, 8])
    return not agree([values[order] for values in expected], d.results([values[order] for values in d.events]), 1e-3)


def unoptimised_session(path):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(path, options)


def export_is_faithful(d, path, names, expected):
    """Now and then an exporter writes another model than it was given, which no importer can mend."""
    session = unoptimised_session(path)
    results = d.results(run=lambda *xs: session.run(None, {n: x.numpy() for n, x in zip(names, xs, strict=True)}))
    return agree(expected, results, 5e-5)


def write(folder, numbers, export, batches):
    batch, is_open = random.choice(batches)
    mixes = batch > 1 and chance(0.07)
    with torch.no_grad():
        d = draw(numbers, batch, is_open, mixes)
        expected = d.results()
        require(is_steady(d, expected), "the results hang on the last bits")
        require(mixes_events(d, expected) == mixes, "events mix, or do not, against the plan")
    path, names = str(folder / "model.onnx"), {}
    if is_open or chance(0.5):
        names["input_names"] = ["tracks", "jet", "aux"][: len(d.events)]
        names["output_names"] = ["score", "pt", "class"][: len(d.heads)]
    export(d, path, names)
    graph = onnx.load(path).graph
    inputs, outputs = [value.name for value in graph.input], [value.name for value in graph.output]
    require(len(set(outputs)) == len(outputs), "two outputs share a name")
    require(export_is_faithful(d, path, inputs, expected), "the exported file is not the model")
    axes = [f"{name}={axis}" for name, axis in zip(inputs, d.flags, strict=True) if axis is not None]
    flags = [word for axis in axes for word in ("--event-axis", axis)]
    arrays = dict(zip(inputs, d.events, strict=True)), dict(zip(outputs, expected, strict=True))
    save(folder, *arrays, d.recipe, flags, "it mixes events" if mixes else None)


def trace(d, path, names):
    if d.is_open:
        ports = zip(names["input_names"] + names["output_names"], d.input_axes + d.output_axes, strict=True)
        names = names | {"dynamic_axes": {name: {axis: "batch"} for name, axis in ports}}
    options = {"opset_version": pick(11, 13, 14, 17, 18, 20), "do_constant_folding": chance(0.8)}

    def export():
        silence = os.open(os.devnull, os.O_WRONLY)
        for stream in (1, 2):
            os.dup2(silence, stream)
        torch.onnx.export(d, d.examples(), path, dynamo=False, **options, **names)

    # On some graphs this exporter corrupts its heap, so it gets a process of its own.
    process = multiprocessing.get_context("fork").Process(target=export)
    process.start()
    process.join()
    require(process.exitcode == 0, "the exporter fails")


def export_graph(d, path, names):
    batch = torch.export.Dim("batch")
    shapes = tuple({axis: batch} for axis in d.input_axes) if d.is_open else None
    options = {"dynamic_shapes": shapes, "external_data": False, "verbose": False, "optimize": chance(0.85)}
    torch.onnx.export(d, d.examples(), path, dynamo=True, **options, **names)


FIXED_BATCHES = [(1, False), (2, False), (4, False)] * 2


def write_traced(folder, numbers):
    write(folder, numbers, trace, [*FIXED_BATCHES, (1, True), (2, True), (4, True)])


def write_exported(folder, numbers):
    """This exporter fixes an axis whose example has size 1."""
    write(folder, numbers, export_graph, [*FIXED_BATCHES, (2, True), (4, True)])
