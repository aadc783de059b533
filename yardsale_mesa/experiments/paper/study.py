"""The runs behind the paper's figures."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from yardsale_mesa.errors import NotStationaryWarning
from yardsale_mesa.experiments.protocol import Protocol
from yardsale_mesa.experiments.result import SteadyState
from yardsale_mesa.experiments.sweeps import read_sweep, sweep

FS = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
LAMS = (0, 0.2, 0.4, 0.6, 0.8, 0.9, 1)
FIXED, UNIFORM = RISKS = (0.1, "uniform")
W_MIN = 1e-17
ENSEMBLE_POINT = {"risk": FIXED, "f": 0.1, "lam": 0.2}
ENSEMBLE_SIZE = 100
_ENSEMBLE_BURN_IN = 10_000  # tens of correlation times at that point


@dataclass(frozen=True)
class Study:
    n: int
    protocol: Protocol
    table: pd.DataFrame
    results: dict[tuple[Any, float, float], SteadyState]  # by risk, f and lam
    ensemble: pd.Series  # one Gini from each of many independent runs


def run_study(out: Path, n: int, protocol: Protocol, **options: Any) -> Study:
    with warnings.catch_warnings(action="ignore", category=NotStationaryWarning):  # it is reported
        table = sweep(
            {"n": n, "risk": RISKS, "f": FS, "lam": LAMS},
            **vars(protocol),
            **options,
            out=out / "sweep",
        )
        brief = replace(protocol, burn_in=min(protocol.burn_in, _ENSEMBLE_BURN_IN), snapshots=1)
        ensemble = sweep(
            {"n": n, **ENSEMBLE_POINT},
            replicates=ENSEMBLE_SIZE,
            **vars(brief),
            **options,
            out=out / "ensemble",
        )
    if errors := [error for error in (*table["error"], *ensemble["error"]) if error]:
        raise RuntimeError(f"{len(errors)} runs failed ({errors[0]}). Repeat the command to retry")
    stored = read_sweep(out / "sweep")
    results = {(row.risk, row.f, row.lam): row.result for row in stored.itertuples() if row.n == n}
    return Study(n, protocol, table, results, ensemble["gini"])
