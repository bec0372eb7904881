"""Races a field, and prints its table in Markdown."""

import ctypes
from functools import partial
from pathlib import Path

from bench import program
from bench.peers.field import Field
from bench.peers.products import all_products, computed_products
from bench.peers.race import Contestant, Rates, race
from bench.peers.workloads import Family


def _peak() -> Contestant:
    multiply_add = ctypes.CDLL(str(Path(program.PROGRAM).parent / "bench" / "libpeak.so")).multiply_add
    multiply_add.restype = ctypes.c_int64
    run = partial(multiply_add, ctypes.c_int64(2_000_000))
    return Contestant("peak", 1, run(), run)


def _rate(rate: float | None) -> str:
    return "" if rate is None else f"{float(f'{rate:.3g}'):,.0f}"


def _columns(field: Field, rates: Rates, has_shares: bool) -> dict[str, list[str]]:
    engines = list(field.checks)
    columns = {"": engines}
    for cores, title in (1, "one core"), (2, "two cores"):
        columns[title] = [_rate(rates.get((engine, cores))) for engine in engines]
    for build in field.builds:
        title = "Headrace's lead" if build == "Headrace" else f"lead of {build.removeprefix('Headrace, ')}"
        columns[title] = [
            "" if engine in field.without_ratio else f"{rates[build, 1] / rates[engine, 1]:,.2f}" for engine in engines
        ]
    if has_shares:
        counts = {engine: computed_products(field, engine) for engine in engines}
        columns["products computed"] = [f"{count:,.0f}" if count else "" for count in counts.values()]
        columns["share of peak"] = [
            f"{rates[engine, 1] * count / rates['peak', 1]:.2%}" if count else "" for engine, count in counts.items()
        ]
    return columns | {"against Headrace": list(field.checks.values())}


def race_and_print(name: str, field: Field, rounds: int) -> None:
    rates = race([*field.contestants, _peak()], rounds)
    for measure in field.timed_apart:
        rates |= measure()
    # Trees have no products, and each engine drops its own choice of an HGQ2 model's pruned weights.
    has_shares = field.workload.family is Family.LAYERS
    size = f" of {all_products(field.steps):,} products" if has_shares else ""
    print(f"\n{name}: {len(field.scores):,} events{size}; the peak is {rates['peak', 1] / 1e9:.1f} G a second\n")
    columns = _columns(field, rates, has_shares)
    program.print_heading(*columns)
    for row in zip(*columns.values(), strict=True):
        program.print_row(*row)
    if field.notes:
        print("", *(f"- {note}" for note in field.notes), sep="\n", flush=True)
