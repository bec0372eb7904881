"""A loop in C++ that calls a model an event at a time, so that no time goes to Python."""

import ctypes
import functools
import shutil
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from bench.peers.saved_network import Array

EventLoop: TypeAlias = Callable[[list[Array], int], Array]


def compile_loop(folder: Path, sources: list[str], call: str, flags: list[str]) -> EventLoop:
    """`call` sees the inputs `x`, the output `y` and `event`. The loop takes float32 arrays and an output's size."""
    lines = [f'#include "{source}"' for source in sources]
    lines.append('extern "C" void each_event(float** x, float* y, long events) {')
    lines.append(f"  for (long event = 0; event < events; ++event) {{ {call} }}\n}}\n")
    (folder / "loop.cpp").write_text("\n".join(lines))
    command = [
        "c++",
        "-std=c++17",
        "-march=native",
        "-w",
        *flags,
        "-fno-gnu-unique",
        "-fPIC",
        "-shared",
        "loop.cpp",
        "-o",
        "loop.so",
    ]
    subprocess.run(command, cwd=folder, check=True)

    # hls4ml's streams are static, so each thread needs a copy.
    @functools.cache
    def library(thread: int) -> ctypes.CDLL:
        return ctypes.CDLL(str(shutil.copy(folder / "loop.so", folder / f"loop{thread}.so")))

    def run(inputs: list[Array], size: int) -> Array:
        results = np.empty((len(inputs[0]), size), np.float32)
        pointers = (ctypes.c_void_p * len(inputs))(*(values.ctypes.data for values in inputs))
        library(threading.get_ident()).each_event(
            pointers, ctypes.c_void_p(results.ctypes.data), ctypes.c_long(len(results))
        )
        return results

    return run
