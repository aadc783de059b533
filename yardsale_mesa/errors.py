"""The errors and warnings that users may want to catch or filter."""

import os
import sys
import traceback
import warnings
from types import FrameType


class RuleError(RuntimeError):
    """A rule produced wealth or a growth weight that is negative or not finite."""


class SlowRuleWarning(UserWarning):
    """A rule runs as plain Python. Its results are right, but it is slow."""


class NotStationaryWarning(UserWarning):
    """A run was still drifting, or was too short to tell."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep inside this package or Mesa we are."""
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame and _is_ours(frame):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def explain(error: BaseException) -> str:
    """For those who see no traceback: the message, and the place if it is in their own file."""
    expected = isinstance(error, ValueError | TypeError | OSError | RuntimeError | ImportError)
    text = str(error) if expected else f"{type(error).__name__}: {error}"
    libraries = (sys.prefix, sys.base_prefix, os.path.dirname(__file__) + os.sep, "<")
    frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
    if own := [frame for frame in frames if not frame.filename.startswith(libraries)]:
        last = own[-1]
        text += f" (in {last.name}, line {last.lineno} of {os.path.basename(last.filename)})"
    return text


def _is_ours(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    in_contextlib = os.path.basename(frame.f_code.co_filename) == "contextlib.py"
    return package in ("yardsale_mesa", "mesa") or in_contextlib
