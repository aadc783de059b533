"""A fit's folder: writing the result, and reading it back. See `docs/data.md`."""

from collections.abc import Mapping
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import Any

import mesa
import numpy as np
import pandas as pd

from yardsale_mesa import checks
from yardsale_mesa.agents import Trader
from yardsale_mesa.data import exports, storage
from yardsale_mesa.economy import Economy
from yardsale_mesa.errors import warn
from yardsale_mesa.experiments.batch.store import Store
from yardsale_mesa.experiments.fingerprint import Fingerprinter
from yardsale_mesa.experiments.fitting.result import AbsentCode, Fit
from yardsale_mesa.experiments.steady.result import from_plain, to_plain
from yardsale_mesa.population import Population
from yardsale_mesa.usercode import origin

FORMAT, VERSION = "yardsale_mesa fit", 1
_ARRAYS = "yardsale_mesa fit arrays"
_AS_THEY_ARE = ("parameters", "area", "area_limit", "gini", "stationary", "seed", "fresh_seed")
_OWN_SETTINGS = ("trial_version", "settling_version", "the target", "seed", "dynamics_version")


def record(result: Fit) -> dict[str, Any]:
    target, state = result.target, result.steady_state
    names = (*_AS_THEY_ARE, "ranges", "notes", "bounds")
    return {name: getattr(result, name) for name in names} | {
        "gini_error": state.gini_error,
        "mcs": state.mcs,
        "runs": len(result.trials),
        "fixed": {k: v for k, v in result.fixed.items() if isinstance(v, int | float | str)},
        "agents": state.by_class["agents"].to_dict(),
        "model_class": result.model_class.__name__,
        "target": {k: getattr(target, k) for k in ("title", "credit", "gini", "grouped", "notes")},
        "versions": storage.versions(),
        "format": FORMAT,
        "version": VERSION,
    }


def write(out: Path, result: Fit) -> None:
    profiles = pd.concat(result.profiles, names=["profile of"]).reset_index(level=0)
    arrays = {
        "area": result.area,
        "target": {item.name: getattr(result.target, item.name) for item in fields(Population)},
        "fixed": {name: one for name, one in result.fixed.items() if storage.is_storable(one)},
        "steady_state": to_plain(result.steady_state),
    }
    exports.deliver(out / "fit.npz", lambda path: storage.write_archive(path, _ARRAYS, 1, arrays))
    exports.deliver_table(out / "lorenz.csv", result.lorenz_table())
    exports.deliver_table(out / "profiles.csv", profiles)
    exports.deliver_table(out / "trials.csv", result.trials)
    exports.deliver_bytes(out / "fit.json", (exports.to_json(record(result)) + "\n").encode())


def read_fit(
    folder: storage.PathLike,
    *,
    fixed: Mapping[str, Any] | None = None,
    model_class: type | None = None,
) -> Fit:
    """The fit that was stored with `out=` or `--out`, without running anything.

    Args:
        folder: The fit's.
        fixed: Those of the fit's fixed keywords that are code, such as a network's function.
        model_class: The fit's, if it is your own.

    A folder holds no code. Your own classes are found by name among those that you have defined or
    imported. Whatever is missing is asked for only when a model is to be built.
    """
    path = Path(folder)
    found = _record_in(path)
    try:
        store = Store(path / "search")
        code = _ClassFinder(store)
        arrays = _arrays_in(path, store, found)
        profiles, trials = (_table(path / f"{name}.csv") for name in ("profiles", "trials"))
        held = found["fixed"] | arrays["fixed"] | dict(fixed or {})
        return Fit(
            **{name: found[name] for name in _AS_THEY_ARE},
            ranges={name: tuple(pair) for name, pair in found["ranges"].items()},
            bounds={name: tuple(pair) for name, pair in found["bounds"].items()},
            notes=tuple(found["notes"]),
            steady_state=from_plain(arrays["steady_state"]),
            profiles={
                str(name): part.drop(columns="profile of").reset_index(drop=True)
                for name, part in profiles.groupby("profile of", sort=False)
            },
            trials=trials,
            target=Population(**arrays["target"]),
            fixed=code.completed(held, [*found["parameters"], "model_class"]),
            model_class=code.model_class(found["model_class"], model_class),
        )
    except (KeyError, AttributeError, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise storage.damaged(path, FORMAT, error) from error


def _record_in(path: Path) -> dict[str, Any]:
    if not (file := path / "fit.json").exists():
        if (path / "search").is_dir():
            raise FileNotFoundError(
                f"{path} has a fit's runs, but no result. Repeat the call to fit with the same "
                "out=: it runs only what is missing, and stores the result"
            )
        raise FileNotFoundError(f"{path} is not a fit's folder: it has no fit.json")
    return storage.read_json(file, FORMAT, VERSION)


def _table(path: Path) -> pd.DataFrame:
    """pandas' own parser can miss a number's last bit."""
    cells = pd.read_csv(path, dtype=str, keep_default_na=False)
    numbers = cells.columns.difference(["error", "profile of"])
    return cells.assign(**{k: [checks.from_text(c or "nan") for c in cells[k]] for k in numbers})


def _arrays_in(path: Path, store: Store, found: dict[str, Any]) -> dict[str, Any]:
    """Release 2 wrote no fit.npz. Its target is in the curve, and its fresh run in the search."""
    if (path / "fit.npz").exists():
        arrays = storage.read_archive(path / "fit.npz", _ARRAYS, 1)
        if arrays["area"] == found["area"]:
            return arrays
    fresh = [
        run["result"]
        for run in store.everything()
        if run["seed"] == found["fresh_seed"] and run.get("result", {}).get("gini") == found["gini"]
    ]
    if not fresh:
        raise ValueError(f"{path} lacks the fit's fresh run: repeat the fit with the same out=")
    people, owned = _table(path / "lorenz.csv")[["people", "data"]].to_numpy().T
    about = {name: found["target"][name] for name in ("title", "credit", "grouped")}
    target = {"wealth": np.diff(owned) / np.diff(people), "weights": np.diff(people)}
    target |= about | {"notes": tuple(found["target"]["notes"])}
    return {"target": target, "fixed": {}, "steady_state": fresh[0]}


class _ClassFinder:
    """Finds a fit's classes among those that are loaded. It imports nothing of the user's."""

    def __init__(self, store: Store) -> None:
        import_module(origin.RULES)
        self._store, self._reader = store, Fingerprinter(store.digest_version)
        if not store.manifest:
            raise FileNotFoundError(f"{store.path} is missing, and says what the fit was made with")

    def _class(self, name: str, base: type) -> Any:
        named = [cls for cls in (base, *origin.descendants(base)) if cls.__name__ == name]
        same = [cls for cls in named if not self._store.differs(name, self._reader.members(cls))]
        return self._checked(name, (same or named)[-1]) if named else None

    def _checked(self, name: str, cls: type) -> type:
        if why := self._store.differs(name, self._reader.members(cls)):
            warn(f"The fitted values may no longer hold: {why}.")
        return cls

    def model_class(self, name: str, given: type | None) -> Any:
        cls = self._checked(name, given) if given else self._class(name, Economy)
        return cls or AbsentCode(f"this fit is of {name}: import it before you call read_fit")

    def completed(self, fixed: dict[str, Any], others: list[str]) -> dict[str, Any]:
        settings = self._store.manifest["settings"]
        labels = {k: v for k, v in settings.items() if k not in (*_OWN_SETTINGS, *others)}
        return {
            name: fixed[name] if name in fixed else self._value(name, label)
            for name, label in labels.items()
        } | fixed

    def _value(self, name: str, label: Any) -> Any:
        if not isinstance(label, str):
            return label
        advice = f"this fit was made with {name}={label}: give that as read_fit's fixed="
        if label.isidentifier():
            return self._class(label, mesa.Agent) or AbsentCode(advice)
        parts = [part.partition(" ") for part in label.split(" + ")]
        shares = {self._class(cls, Trader): checks.from_text(share) for share, _, cls in parts}
        return AbsentCode(advice) if None in shares else shares
