from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from numpy.typing import NDArray

version: str

class Error(Exception): ...
class Stalled(Error): ...

class LinkOrder(Enum):
    frames = 0
    links = 1

class Port:
    name: str
    shape: list[int]
    data_dependent: bool
    has_run_time_length: bool
    type: str

class Array:
    name: str
    shape: list[int]
    dtype: str

class Directory:
    inputs: list[Port]
    outputs: list[Port]
    has_independent_events: bool
    settings: dict[str, list[float]]
    files_to_run: list[str]
    def __init__(self, path: bytes, /) -> None: ...

class Runner:
    def __init__(self, directory: Directory, engine: str, threads: int | None, /) -> None: ...
    def run(
        self,
        inputs: Sequence[NDArray[Any]],
        events: int | None,
        settings: Mapping[str, Sequence[float]],
        event_words: Sequence[Sequence[int]],
        /,
    ) -> list[Array]: ...

def run_program(arguments: Sequence[bytes], /) -> int: ...
def build(model: bytes, directory: bytes, options: dict[str, object], /) -> str: ...
def reload(directory: bytes, model: bytes, destination: bytes, options: dict[str, object], /) -> str: ...
def verify(directory: bytes, data: Sequence[bytes], options: dict[str, object], /) -> str: ...
def run_file(directory: Directory, data: bytes, output: bytes, /) -> None: ...
