"""The economy in the browser: a whole page, and charts for `SolaraViz` and Jupyter."""

try:
    from yardsale_mesa.app.components import (
        AgentChart,
        DistributionChart,
        LiveEconomy,
        LorenzChart,
        TimeChart,
    )
except ModuleNotFoundError as error:
    if error.name not in ("altair", "anywidget", "ipywidgets", "solara", "traitlets"):
        raise
    raise ModuleNotFoundError(
        f"the app needs {error.name}, which is not installed. Install yardsale_mesa with its "
        'extra "app", or "offline" for use without internet: pip install ".[offline]"',
        name=error.name,
    ) from None

__all__ = ["AgentChart", "DistributionChart", "LiveEconomy", "LorenzChart", "TimeChart"]
