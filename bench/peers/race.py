"""Times contestants in turns, so that a noisy machine slows them alike. Each keeps its best round."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

ROUNDS = 25
ROUND_SECONDS = 0.03
_second_core = ThreadPoolExecutor(1)


class Contestant(NamedTuple):
    """Several with one name and number of cores are settings, of which the best counts."""

    name: str
    cores: int
    events: int
    run: Callable[[], object]


def on_one_core_and_two(
    name: str, events: int, run: Callable[[], object], beside: Callable[[], object] | None = None
) -> list[Contestant]:
    """Two cores each run all the events, which is the most that a program without threads could hope for.

    The second runs `beside`, where two calls of `run` cannot overlap.
    """

    def twice() -> None:
        other = _second_core.submit(beside or run)
        run()
        other.result()

    return [Contestant(name, 1, events, run), Contestant(name, 2, 2 * events, twice)]


def race(contestants: list[Contestant], rounds: int) -> dict[tuple[str, int], float]:
    """Events a second."""
    rates: dict[tuple[str, int], float] = {}
    for _ in range(rounds):
        for name, cores, events, run in contestants:
            start, done = time.perf_counter(), 0
            while (seconds := time.perf_counter() - start) < ROUND_SECONDS or done == 0:
                run()
                done += events
            rates[name, cores] = max(rates.get((name, cores), 0), done / seconds)
    return rates
