"""The errors and warnings that users may want to catch or filter."""

import os
import sys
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


def _is_ours(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    in_contextlib = os.path.basename(frame.f_code.co_filename) == "contextlib.py"
    return package in ("yardsale_mesa", "mesa") or in_contextlib
