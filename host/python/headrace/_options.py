"""Checks keyword arguments, and gives each the type that the library takes."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from headrace._core import Error, LinkOrder

Converter: TypeAlias = Callable[[Any], object]


def _only(value: Any) -> Any:
    """A list of one stands for its item."""
    if isinstance(value, list):
        (value,) = value
    return value


def _text(value: Any) -> bytes:
    value = _only(value)
    return os.fsencode(value if isinstance(value, bytes | os.PathLike) else str(value))


def _texts(value: Any) -> list[bytes]:
    return [_text(each) for each in (value if isinstance(value, list) else [value])]


def _number(value: Any) -> float:
    return float(_text(value))


def _whole(least: int = 0, most: int = 2**31 - 1) -> Converter:
    def convert(value: Any) -> int:
        number = int(_text(value))
        if not least <= number <= most:
            raise ValueError
        return number

    return convert


def _links(value: Any) -> list[object]:
    return [_whole()(number) for text in _texts(value) for number in text.split(b",")]


def _switch(value: Any) -> bool:
    return [b"false", b"true", b"0", b"1"].index(_text(value).lower()) % 2 == 1


RELOAD_OPTIONS: dict[str, Converter] = {
    **dict.fromkeys(("weights", "calibrate"), _text),
    **dict.fromkeys(("input_shape", "event_axis", "array", "columns"), _texts),
    "tolerance": _number,
    "links": _links,
    "link_turns": _whole(1, 2**16),
    "link_order": lambda value: LinkOrder.__members__[_only(value)],
}
BUILD_OPTIONS: dict[str, Converter] = {
    **RELOAD_OPTIONS,
    **dict.fromkeys(("precision", "input_precision", "device", "config"), _text),
    **dict.fromkeys(("interval", "latency", "dsp", "reuse", "copies"), _whole()),
    "clock": _number,
    **dict.fromkeys(("row_units", "xnor", "fixed_latency", "reloadable", "logits", "json"), _switch),
}
VERIFY_OPTIONS: dict[str, Converter] = {
    **dict.fromkeys(("events", "rtl_events"), _whole(most=2**63 - 1)),
    "expect": _text,
    "tolerance": _number,
}


def converted(converters: Mapping[str, Converter], **options: object) -> dict[str, object]:
    """An option that is None or False is left out. Messages name an option by its flag, as the library's do."""
    results = {}
    for given_name, value in options.items():
        if value is None or value is False or (isinstance(value, list) and not value):
            continue
        name, flag = given_name.replace("-", "_"), "--" + given_name.replace("_", "-")
        if name not in converters:
            raise Error(f"there is no option {given_name!r}, as there is no flag {flag}")
        try:
            results[name] = converters[name](value)
        except (KeyError, TypeError, ValueError):
            raise Error(f"{flag} cannot be {value!r}") from None
    return results
