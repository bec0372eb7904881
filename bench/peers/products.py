"""Counts the products that an engine computes for an event, for its share of the machine's peak."""

import math

from bench.peers.field import Field
from bench.peers.steps import Step

EVENT_A_CALL = "Headrace, an event a call"


def all_products(steps: list[Step]) -> int:
    return sum(step.weights.size * math.prod(step.shape[:-1]) for step in steps if step.kind in ("dense", "conv"))


def computed_products(field: Field, engine: str) -> float:
    """The peers compute them all. For Headrace's emulator only the products of rows that are not all zero count.

    It skips a padded particle's row in the per-particle layers. In fixed point it also skips that row's terms in the
    first dense layer after them; a float sum must still add them, in order. A tile computes a row if any of its events
    needs it, and those extra products do not count.
    """
    if engine.startswith("alkaid"):
        return 0  # It has turned them all into additions.
    design = field.builds.get("Headrace" if engine == EVENT_A_CALL else engine)
    if design is None:
        return all_products(field.steps)
    skips_terms = "fixed" in design.outputs[0].type
    # The share of each step's values that come from real particles.
    filled: dict[str, float] = {}
    total = 0.0
    for step in field.steps:
        sizes = {source.name: math.prod(source.shape) for source in step.sources}
        share = sum(filled[name] * size for name, size in sizes.items()) / sum(sizes.values()) if sizes else 1.0
        is_per_particle = step.kind == "dense" and len(step.shape) == 2
        if is_per_particle and step.sources[0].kind == "input":
            share = float(field.events[step.sources[0].name].any(axis=2).mean())
        total += all_products([step]) * (share if is_per_particle or skips_terms else 1)
        filled[step.name] = 1 if step.kind == "dense" and not is_per_particle else share
    return total
