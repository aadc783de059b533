"""The paper's eight figures, each as PNG, PDF and CSV."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from yardsale_mesa import plots
from yardsale_mesa.data import exports
from yardsale_mesa.experiments.paper.study import FIXED, FS, LAMS, UNIFORM, W_MIN, Point, Study
from yardsale_mesa.experiments.summaries import summarize
from yardsale_mesa.plots.style import nth, setting
from yardsale_mesa.state.garbage import collector_paused

SOME_FS, SOME_LAMS = (0, 0.05, 0.1, 0.2, 0.5), (0, 0.2, 0.6, 0.8, 1)
_JOURNAL: Any = {"font.size": 9, "legend.fontsize": 8, "axes.titlesize": 9, "pdf.fonttype": 42}
_JOURNAL |= {"figure.autolayout": False, "figure.constrained_layout.use": False}
_Draw = Callable[[Axes, Point, dict[str, Any]], pd.DataFrame]


@dataclass(frozen=True)
class Panel:
    draw: _Draw | None  # one run's curve; None for the stationary Gini of many
    risk: Any
    by: str  # "f" or "lam": there is a curve for each of `values`
    values: Sequence[float]
    other: float | None = None  # the other of the two, unless it is the horizontal axis


def _ranks(ax: Axes, result: Point, style: dict[str, Any]) -> pd.DataFrame:
    every = max(1, result.runs[0].wealth_by_rank.size // 50)
    plots.wealth_by_rank(
        result.runs[0].wealth_by_rank, ax, every=every, **style, markersize=3, lw=0.6
    )
    wealth = result.runs[0].wealth_by_rank[::every]
    return pd.DataFrame({"rank": 1 + every * np.arange(wealth.size), "wealth": wealth})


def _spread(ax: Axes, result: Point, style: dict[str, Any], unit: float = 1) -> pd.DataFrame:
    binned = replace(result.distribution, edges=result.distribution.edges / unit)
    plots.distribution(binned, ax, **style, markersize=3.5, markevery=0.07, lw=1.1)
    edges = {"bin_low": binned.edges[:-1], "bin_high": binned.edges[1:]}
    return pd.DataFrame(edges | {"share_of_agents": binned.fractions})


def _spread_of_total(ax: Axes, result: Point, style: dict[str, Any]) -> pd.DataFrame:
    n = result.runs[0].wealth_by_rank.size
    data = _spread(ax, result, style, unit=n)
    ax.set_xlabel("Share of total wealth $w/N$")
    if result.distribution.edges[0] < W_MIN and not ax.texts:
        ax.axvline(W_MIN / n, color="0.4", ls=":", lw=0.8, gid="guide")
        ax.text(
            W_MIN / n, 0.97, r" $w_\mathrm{min}/N$", transform=ax.get_xaxis_transform(), va="top"
        )
    return data


def _history(ax: Axes, result: Point, style: dict[str, Any]) -> pd.DataFrame:
    series = result.runs[0].series[1:]
    mcs = series["MCS"].to_numpy()
    marked = np.searchsorted(mcs, np.geomspace(mcs[0], mcs[-1], 11)[:-1]).tolist()
    plots.gini_over_time(series, ax, **style, markersize=3.5, markevery=marked, lw=0.9)
    ax.set_xscale("log")
    return result.runs[0].series[["MCS", "Gini"]].rename(columns=str.lower)


FIGURES = {
    1: [Panel(_ranks, FIXED, "f", SOME_FS, 0.2)],
    2: [
        Panel(_spread, FIXED, "f", SOME_FS, 0.2),
        Panel(_spread, FIXED, "lam", SOME_LAMS[:-1], 0),  # at 1 it has no steady state
        Panel(_spread, FIXED, "lam", SOME_LAMS, 0.1),
    ],
    3: [Panel(_history, FIXED, "lam", SOME_LAMS, 0), Panel(_history, FIXED, "f", SOME_FS, 0.2)],
    4: [Panel(None, FIXED, "lam", LAMS)],
    5: [Panel(_ranks, UNIFORM, "lam", SOME_LAMS, f) for f in (0, 0.2, 0.5)],
    6: [
        Panel(_spread_of_total, UNIFORM, "f", SOME_FS, 0.2),
        Panel(_spread_of_total, UNIFORM, "lam", SOME_LAMS, 0.1),
    ],
    7: [Panel(None, UNIFORM, "lam", LAMS)],
    8: [Panel(None, risk, "f", FS) for risk in (FIXED, UNIFORM)],
}


def _draw_panel(ax: Axes, panel: Panel, study: Study) -> pd.DataFrame:
    other = "lam" if panel.by == "f" else "f"
    if panel.draw is None:
        rows = study.table[study.table["risk"] == panel.risk]
        plots.curves(rows, other, by=panel.by, ax=ax)
        return summarize(rows)[["risk", "f", "lam", "gini", "gini_error", "stationary"]]
    parts = []
    for value in panel.values:
        point: dict[str, Any] = {"risk": panel.risk, panel.by: value, other: panel.other}
        # A value keeps its colour and marker through all the figures.
        style = nth((FS if panel.by == "f" else LAMS).index(value))
        result = study.results[point["risk"], point["f"], point["lam"]]
        data = panel.draw(ax, result, style | {"label": setting(panel.by, value)})
        parts.append(data.assign(**point)[["risk", "f", "lam", *data.columns]])
    return pd.concat(parts)


def _title(panel: Panel) -> str:
    risk = "$r$ uniform on [0, 1]" if panel.risk == UNIFORM else f"$r$ = {panel.risk}"
    other = "lam" if panel.by == "f" else "f"
    return risk if panel.other is None else f"{risk},  {setting(other, panel.other)}"


def files_of(study: Study, number: int) -> dict[str, bytes]:
    """One figure's files, by name. Another process may make them."""
    panels, files = FIGURES[number], dict[str, bytes]()
    with matplotlib.rc_context(_JOURNAL), collector_paused():  # it saves a sixth of the time
        height = 3.4 if panels[0].draw is None or len(panels) == 1 else 2.5
        layout = ConstrainedLayoutEngine()
        figure = Figure(figsize=(5.5, height * len(panels)), dpi=300, layout=layout)
        axes, tables = figure.subplots(len(panels), squeeze=False).flat, []
        for letter, ax, panel in zip("ABC", axes, panels, strict=False):
            tables.append(_draw_panel(ax, panel, study))
            tables[-1].insert(0, "panel", letter)
            ax.set_title(f"({letter})  " * (len(panels) > 1) + _title(panel), loc="left")
            ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        FigureCanvasAgg(figure)
        layout.execute(figure)
        figure.set_layout_engine(None)  # or each file would be drawn twice
        for format in ("png", "pdf"):
            figure.savefig(content := io.BytesIO(), format=format, dpi=300)
            files[f"figure{number}.{format}"] = content.getvalue()
    return files | {f"figure{number}.csv": exports.csv_bytes(pd.concat(tables))}
