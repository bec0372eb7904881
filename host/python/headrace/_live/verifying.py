"""verify() for a design whose model is at hand: its framework gives the expected outputs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from headrace._events import FilePath, as_files
from headrace._live.source import CLOSE, LiveSource
from headrace.outcome import Outcome


def _first_imprecise_layer(found: Outcome) -> str | None:
    """The first whose error against the float reference is past the tolerance, or else saturates, or else the worst."""
    layers = found.get("layers", [])
    shares = {
        each["name"]: (each["rms_error"] or 0) / (each["rms_value"] or 1) for each in layers if "rms_error" in each
    }
    beyond = [name for name, share in shares.items() if share > found["expected"]["tolerance"]]
    saturating = [each["name"] for each in layers if each["saturations"]]
    return next(iter(beyond + saturating + sorted(shares, key=lambda name: -shares[name])), None)


def verify_beside(
    source: LiveSource, files: list[bytes], options: dict[str, Any], verify: Callable[[FilePath | None], Outcome]
) -> Outcome:
    """`verify` takes the file of expected outputs."""
    reading = {"events": options["events"]} if "events" in options else {}
    compared = source.compare(files, reading)
    if source.has_same_outputs:
        with as_files(compared.expected) as (expected,):
            found = verify(expected)
            found.text = found.text.replace(str(expected), source.framework)
    else:
        found = verify(None)
    found["import"] = {"framework": source.framework, **compared.json()}
    found["import_checked"], found["first_difference"] = True, None
    agrees = found["expected"]["passed"] if source.has_same_outputs else True
    if compared.is_wrong() or (not agrees and compared.errors.max() > max(CLOSE, found["expected"]["tolerance"])):
        layer = source.first_layer_that_differs(files, reading)
        found["first_difference"] = {"layer": layer, "cause": "import"}
        found.text += f"FAILED: {source.describe(compared, layer)}. Has the model changed since the build?\n"
        found["passed"] = found.passed = False
    elif not agrees:
        layer = _first_imprecise_layer(found)
        found["first_difference"] = {"layer": layer, "cause": "precision"}
        found.text += f"The model was read rightly, and the first layer that differs, by its precision, is {layer!r}\n"
    return found
