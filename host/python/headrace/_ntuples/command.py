"""--branches on the command line. `run` streams to a friend tree; for all else, the files become arrays first."""

from __future__ import annotations

import argparse
import json
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NoReturn

import numpy as np

from headrace import ntuples
from headrace._core import Error
from headrace._events import Array
from headrace._npz import npz_members
from headrace._ntuples.files import is_ntuple, split_name
from headrace.design import Design

# Calibration reads no more than this.
MOST_CALIBRATION_EVENTS = 20_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Error(f"{message} (with --branches)")


def _save_arrays(file: str, branches: str, most_events: int | None, path: Path) -> None:
    """An array's length is known only at the end, so its values wait in a file of their own."""
    count = 0
    with ExitStack() as stack:
        held: dict[str, tuple[IO[bytes], Array]] = {}
        for arrays in ntuples.iterate(file, branches):
            for name, values in arrays.items():
                if name not in held:
                    held[name] = stack.enter_context(path.with_name(str(len(held))).open("w+b")), values
                held[name][0].write(values.tobytes())
            count += len(values)
            if most_events is not None and count >= most_events:
                break
        open_member = stack.enter_context(npz_members(path))
        for name, (spool, first) in held.items():
            with open_member(name) as member:
                header = {"descr": first.dtype.str, "fortran_order": False, "shape": (count, *first.shape[1:])}
                np.lib.format.write_array_header_1_0(member, header)
                spool.seek(0)
                shutil.copyfileobj(spool, member)


def _write_friend(words: list[str], branches: str) -> None:
    parser = _Parser(prog="headrace run", allow_abbrev=False)
    parser.add_argument("directory")
    parser.add_argument("data", nargs="+")
    parser.add_argument("-o", "--output")
    parser.add_argument("--engine", choices=["emulator", "interpreter", "verilator", "float"], default="emulator")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--json", action="store_true")
    given = parser.parse_intermixed_args(words)
    design = Design(given.directory)
    events = ntuples.write_friend(
        design, given.data, branches, given.output, engine=given.engine, threads=given.threads
    )
    said = f"Wrote {events:,} events to {given.output} ({given.engine})"
    print(json.dumps({"events": events, "engine": given.engine}, indent=2) if given.json else said)


def without_ntuples(words: list[str], scratch: Path) -> list[str] | None:
    """The command for the native program, with files in `scratch`; None if it has been carried out."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("--branches", required=True)
    given, words = parser.parse_known_args(words)
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("-o", "--output", default="")
    parser.add_argument("--events", type=int)
    known, _ = parser.parse_known_args(words)
    if words[:1] == ["run"] and is_ntuple(known.output):
        _write_friend(words[1:], given.branches)
        return None
    translated = []
    for index, word in enumerate(words):
        flag, equals, file = word.partition("=") if word.startswith("--") else ("", "", word)
        if is_ntuple(file) and file != known.output:
            path = scratch / str(index) / f"{Path(split_name(file)[0]).name}.npz"
            path.parent.mkdir()
            is_calibration = "--calibrate" in (flag, words[index - 1])
            _save_arrays(file, given.branches, MOST_CALIBRATION_EVENTS if is_calibration else known.events, path)
            word = f"{flag}{equals}{path}"
        translated.append(word)
    if translated == words:
        raise Error("--branches is for files whose names end in .root, .root:TREE, .parquet or .pq")
    return translated
