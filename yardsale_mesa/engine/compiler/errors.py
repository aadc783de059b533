"""The ways in which a translation stops early."""

from types import FunctionType

Trail = list[tuple[FunctionType, int]]


class Unsupported(Exception):
    """The rule does something that only Python can do."""

    def __init__(self, what: str, fix: str = "", line: int | None = None) -> None:
        super().__init__(what)
        self.what = what
        self.fix = fix or "Keep the rule to numbers, Columns and plain functions"
        self.line = line
        self.trail: Trail = []  # the calls that led here, outermost first


class NeedsSerial(Exception):
    """The rule cannot handle several agents or meetings at once."""


class Retry(Exception):
    """The translation has learnt something that changes code already emitted."""


class DeadEnd(Exception):
    """Nothing follows on this path: whatever takes it is handed back to Python."""
