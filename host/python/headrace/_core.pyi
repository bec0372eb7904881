from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

version: str

class Error(Exception): ...
class Stalled(Error): ...

def run_program(arguments: Sequence[bytes], /) -> int: ...
def run_arguments(arguments: Sequence[bytes], /) -> str: ...

class Port:
    name: str
    shape: list[int]
    data_dependent: bool
    type: str

class Array:
    name: str
    shape: list[int]
    dtype: str

class Values: ...

class Directory:
    inputs: list[Port]
    outputs: list[Port]
    has_independent_events: bool
    def __init__(self, path: bytes, /) -> None: ...

class Runner:
    arrays: list[Array]
    warnings: list[str]
    def __init__(self, directory: Directory, engine: str, threads: int, /) -> None: ...
    def run(
        self, inputs: Sequence[NDArray[Any]], events: int, settings: Mapping[str, Sequence[float]], /
    ) -> list[Values]: ...
