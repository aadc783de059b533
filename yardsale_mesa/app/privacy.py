"""Keeping Solara from reporting to its makers."""

import solara.checks
from solara.server import settings, telemetry


def stop_telemetry() -> None:
    settings.telemetry.mixpanel_enable = False
    # These have no setting: a look-up of the user's address in Jupyter, and two hidden frames
    # that load from solara.dev on first use.
    telemetry.jupyter_start = lambda: None
    solara.checks.should_perform_jupyter_check = lambda: False
    solara.checks.should_perform_solara_check = lambda: False
