"""Headrace's emulator beside other tools on the same networks and trees: a Markdown table for each workload."""

import argparse
import importlib
import tempfile
from pathlib import Path

from bench.peers.checks import FailedCheck, NoFairRace
from bench.peers.field import Field
from bench.peers.race import ROUNDS, keep_to_two_cores
from bench.peers.table import race_and_print
from bench.peers.workloads import WORKLOADS

# The module and the function that enter each peer. Only the peers that run need to be installed.
PEERS = {
    "alone": ("with_headrace", "enter_alone"),
    "hls4ml": ("with_hls4ml", "enter"),
    "alkaid": ("with_alkaid", "enter"),
    "conifer": ("with_conifer", "enter"),
    "xgboost": ("with_xgboost", "enter"),
    "onnxruntime": ("with_onnxruntime", "enter"),
    "int8": ("with_onnxruntime", "enter_int8"),
    "eigen": ("with_eigen", "enter"),
    "verilator": ("with_headrace", "enter_verilator"),
}


def enter(peer: str, field: Field) -> bool:
    """False if the peer failed its check. That, or a race that would be unfair, becomes a note under the table."""
    module, function = PEERS[peer]
    try:
        if peer in field.workload.unfair:
            raise NoFairRace(field.workload.unfair[peer])
        if peer in field.workload.peers:
            getattr(importlib.import_module(f"bench.peers.{module}"), function)(field)
    except NoFairRace as reason:
        field.notes.append(f"No ratio for `{peer}`: {reason}.")
    except FailedCheck as fault:
        field.notes.append(f"**`{peer}` failed its check:** {fault}.")
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--events", type=int, help="only the first so many, for a quick trial")
    parser.add_argument("--no-variants", action="store_true", help="leave out Headrace's other builds of a network")
    options = parser.parse_args()
    if options.rounds < 1 or (options.events is not None and options.events < 1):
        parser.error("--rounds and --events must be at least 1")
    keep_to_two_cores()
    passed = []
    for name in options.workloads:
        with tempfile.TemporaryDirectory() as scratch:
            field = Field(WORKLOADS[name], Path(scratch), options.events, not options.no_variants)
            passed += [enter(peer, field) for peer in options.peers]
            race_and_print(name, field, options.rounds)
    if not all(passed):
        raise SystemExit("a peer failed its check")


if __name__ == "__main__":
    main()
