"""Headrace's other ways to run a design: its stand-alone emulator an event a call, and its Verilog."""

import math
from functools import partial

import numpy as np

from bench.peers.checks import equal
from bench.peers.event_loop import compile_loop
from bench.peers.field import Field
from bench.peers.products import EVENT_A_CALL


def enter_alone(field: Field) -> None:
    folder = field.design.directory / "emulator"
    space = (folder / "emulator.hpp").read_text().split("\nnamespace ")[1].split()[0]
    sizes = [math.prod(port.shape) for port in field.design.inputs]
    inputs = ", ".join(f"{{x[{i}] + event * {size}, {size}, Encoding::Float}}" for i, size in enumerate(sizes))
    call = f"""using namespace {space};
    const InputBuffer in[] = {{{inputs}}};
    const OutputBuffer out{{y + event * {field.scores.shape[1]}, Encoding::Float}};
    run({{1, in, &out}});"""
    loop = compile_loop(folder, ["emulator.cpp"], call, ["-O2", "-fopenmp-simd"])
    field.add_loop(EVENT_A_CALL, loop, partial(equal, expected=field.scores.astype(np.float32)), checked=2000)


def enter_verilator(field: Field) -> None:
    run = partial(field.design.predict, engine="verilator")
    field.add_slow("Verilator", run, partial(equal, expected=field.scores), checked=40)
