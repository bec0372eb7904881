"""Times contestants in turns, so that a noisy machine slows them alike. Each keeps its best round."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeAlias

ROUNDS = 25
ROUND_SECONDS = 0.03
# A contestant whose one call takes longer than this sits out some rounds.
MOST_ROUND_SECONDS = 0.15
# After these rounds, only each engine's best few settings go on.
HEATS = 4
FINALISTS = 2
_second_core = ThreadPoolExecutor(1)

# Events a second, by engine and number of cores.
Rates: TypeAlias = dict[tuple[str, int], float]


class Contestant(NamedTuple):
    """Several with one name and number of cores are settings, of which the best counts."""

    name: str
    cores: int
    events: int
    run: Callable[[], object]


def keep_to_two_cores() -> None:
    """Programs that take every core they may, as `headrace bench` does, then take two."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])


def core_counts() -> tuple[int, ...]:
    return (1, 2) if len(os.sched_getaffinity(0)) > 1 else (1,)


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


def race(contestants: list[Contestant], rounds: int) -> Rates:
    """Contestants that need more cores than are allowed are left out."""
    best = {each: 0.0 for each in contestants if each.cores in core_counts()}
    spent = dict.fromkeys(best, 0.0)

    def faster_settings(own: Contestant) -> int:
        return sum((each.name, each.cores) == (own.name, own.cores) and best[each] > best[own] for each in best)

    for turn in range(rounds):
        for each in best:
            if spent[each] > turn * MOST_ROUND_SECONDS or (turn >= HEATS and faster_settings(each) >= FINALISTS):
                continue
            start, done = time.perf_counter(), 0
            while (seconds := time.perf_counter() - start) < ROUND_SECONDS or done == 0:
                each.run()
                done += each.events
            best[each] = max(best[each], done / seconds)
            spent[each] += seconds
    return {(each.name, each.cores): rate for each, rate in best.items() if faster_settings(each) == 0}
