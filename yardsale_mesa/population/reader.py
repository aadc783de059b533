"""`read_population`: check the options, then take a file through each stage in turn."""

import os
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, Literal

import numpy as np

from yardsale_mesa import checks
from yardsale_mesa.population import decoding, delimited, roles, xlsx
from yardsale_mesa.population.body import read_body
from yardsale_mesa.population.cleaning import clean
from yardsale_mesa.population.layout import cell_at, filled, find_layout
from yardsale_mesa.population.record import Population
from yardsale_mesa.population.request import (
    MAX_LINES,
    SAMPLE_ROWS,
    Request,
    Row,
    count,
    flag,
    option,
)

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": delimited.SINGLE}
_MOST_WARNINGS = 10


def read_population(
    path: str | os.PathLike[str],
    *,
    wealth: str | int | None = None,
    risk: str | int | Literal[False] | None = None,
    weight: str | int | Literal[False] | None = None,
    negative: Literal["clip", "drop"] | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    totals: Literal["keep"] | None = None,
    risk_unit: Literal["fraction", "percent"] | None = None,
    decimal: Literal[".", ","] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    skip: Iterable[int] = (),
) -> Population:
    """Read people's wealth, and any risk and survey weight, from CSV, TSV, plain text or xlsx.

    What is ambiguous raises a ValueError that names the line, the value and the option that
    settles it. All that was assumed or left out is in the result's `notes`, and what could
    bear on a result is also a warning. Columns, lines and sheets count from 1.

    Args:
        path: A file of at most 250 MB (a workbook: once unpacked) and 2,000,000 lines.
        wealth: Its column, by name or position. By default the header says which.
        risk: Likewise. False reads none.
        weight: Likewise. False reads none.
        negative: "clip" sets negative wealth to zero, and "drop" leaves those rows out. By
            default it is kept, which suits `gini` and `lorenz`, but `agents` refuses it.
        missing: "drop" leaves out the rows with an empty cell, NA or the like in a column that
            is read. Codes, such as `[-9, "refused"]`, leave out the rows with those as well.
        totals: "keep" reads rows that look like totals as people.
        risk_unit: "fraction" or "percent", for risks without a percent sign.
        decimal: The decimal mark, "." or ",".
        delimiter: One character, "tab", "space" (any run of them) or "none" (one column).
        encoding: The encoding of a text file.
        sheet: A workbook's sheet, by name or position.
        header: Whether the first line that is not skipped holds the columns' names.
        skip: The numbers of lines to leave out, such as `[1, 2, 40]` or `range(1, 4)`.
    """
    _choice("negative", negative, "clip", "drop")
    request = Request(
        columns={
            "wealth": _place("wealth", wealth),
            "risk": False if risk is False else _place("risk", risk),
            "weight": False if weight is False else _place("weight", weight),
        },
        missing=_codes(missing),
        totals=_choice("totals", totals, "keep"),
        risk_unit=_choice("risk_unit", risk_unit, "fraction", "percent"),
        decimal=_choice("decimal", decimal, ".", ","),
        delimiter=_delimiter(delimiter),
        encoding=encoding,
        sheet=_place("sheet", sheet),
        header=None if header is None else checks.flag("header", header),
        skip=_line_numbers(skip),
    )
    name = os.fspath(path)
    try:
        values, columns = _read(decoding.read_bytes(name), request)
        debts = _treat_debts(values, negative, request)
        if values["wealth"].size == 0:
            raise ValueError("no row is left to read")
        population = Population(
            values["wealth"],
            values.get("risk"),
            values.get("weight"),
            debts,
            columns,
            (*request.notes, *request.doubts),
        )
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    for doubt in request.doubts[:_MOST_WARNINGS]:
        warnings.warn(f"{name}: {doubt}", stacklevel=2)
    return population


def _read(data: bytes, request: Request) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    workbook = xlsx.is_workbook(data)
    for name in ("delimiter", "encoding") if workbook else ("sheet",):
        if getattr(request, name) is not None:
            kind = "a workbook" if workbook else "text"
            raise ValueError(f"{name} ({flag(name)}) does not apply, as the file is {kind}")
    if workbook:
        with xlsx.open_rows(data, request) as rows:
            return _read_table(rows, None, request)
    return _read_table(*delimited.read_rows(decoding.decode(data, request), request), request)


def _read_table(
    rows: Iterator[Row], delimiter: str | None, request: Request
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    seen, sample = [], []
    for row in rows:
        seen.append(row)
        if filled(row.cells):
            sample.append(row)
            if len(sample) == SAMPLE_ROWS:
                break
    layout = find_layout(sample, request)
    columns = roles.choose_columns(layout, request)
    body = read_body(chain(seen, rows), layout, columns, delimiter, request)
    if request.skip:
        request.notes.append(f"skipped as asked: {count(len(request.skip), 'line')}")
    risk_name = ""
    if (risk := columns.get("risk")) is not None:
        risk_name = f"{cell_at(layout.header, risk)} {cell_at(layout.units, risk)}".strip()
    described = {role: roles.describe(layout, column) for role, column in columns.items()}
    return clean(body, risk_name, delimiter, request), described


def _treat_debts(values: dict[str, np.ndarray], negative: str | None, request: Request) -> int:
    debts = values["wealth"] < 0
    if negative == "clip":
        values["wealth"][debts] = 0
    elif negative == "drop":
        values.update({role: column[~debts] for role, column in values.items()})
    if negative or debts.any():
        verb = {"clip": "clipped to zero", "drop": "dropped", None: "kept"}[negative]
        request.notes.append(f"{verb} {count(int(debts.sum()), 'row')} with negative wealth")
    return int(debts.sum())


def _choice(name: str, given: Any, *allowed: str) -> Any:
    if given is not None and given not in allowed:
        choices = " or ".join(option(name, value) for value in allowed)
        raise ValueError(f"{name} cannot be {given!r}: pass {choices}")
    return given


def _place(name: str, given: Any) -> str | int | None:
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < 1:
        raise ValueError(
            f"{name} ({flag(name)}) must be a name, or a position counted from 1, got {given!r}"
        )
    return int(given)


def _codes(missing: Any) -> tuple[str, ...] | None:
    if missing is None:
        return None
    if isinstance(missing, bool):
        raise ValueError(f'missing must be "drop" or codes such as [-9], got {missing}')
    given = [missing] if isinstance(missing, str) or not isinstance(missing, Iterable) else missing
    return tuple(str(code) for code in given if code != "drop")


def _delimiter(given: str | None) -> str | None:
    if given is None or given in _DELIMITERS:
        return given and _DELIMITERS[given]
    if not isinstance(given, str) or len(given) != 1 or given.isalnum() or given in '"\r\n.-':
        raise ValueError(
            f'delimiter (--delimiter) must be a mark such as ";", or "tab", "space" or "none", '
            f"got {given!r}"
        )
    return given


def _line_numbers(skip: Any) -> frozenset[int]:
    if isinstance(skip, str) or not isinstance(skip, Iterable):  # 3: the third line, or three?
        raise ValueError(f"skip must list line numbers, such as [1, 2, 3], got {skip!r}")
    return frozenset(checks.whole("a line in skip (--skip)", line, 1, MAX_LINES) for line in skip)
