"""Builds networks for FPGAs, and emulates them bit for bit."""

from headrace import _core
from headrace._core import Error, Stalled
from headrace.design import Design, DoesNotFit, Port, build

__version__ = _core.version
__all__ = ["Design", "DoesNotFit", "Error", "Port", "Stalled", "build"]
