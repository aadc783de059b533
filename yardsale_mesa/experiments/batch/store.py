"""A sweep's folder: a manifest, and a file for each finished run. See `docs/data.md`."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from yardsale_mesa.data import storage
from yardsale_mesa.engine.kernels import DYNAMICS_VERSION
from yardsale_mesa.errors import warn
from yardsale_mesa.experiments import fingerprint, locks
from yardsale_mesa.experiments.batch.grid import Grid, Run
from yardsale_mesa.experiments.fingerprint import ANNOTATIONS, BASES
from yardsale_mesa.runtime.building.seeds import seed_from

FOLDER, RUN, VERSION = "yardsale_mesa sweep", "yardsale_mesa sweep run", 2
_PYTHON = "{}.{}".format(*sys.version_info)
_KEY = re.compile(r"[0-9a-f]{16}(?![0-9a-f])", re.IGNORECASE)


class Store:
    def __init__(self, path: storage.PathLike) -> None:
        self.path = Path(path)
        self._runs, self._manifest_path = self.path / "runs", self.path / "sweep.json"
        self.manifest: dict[str, Any] = {}
        self._files: dict[str, Path] = {}

    def _open(self) -> None:
        self._files = _run_files(self._runs)
        if self._manifest_path.exists():
            self.manifest = storage.read_json(self._manifest_path, FOLDER, VERSION)
            if not {"settings", "code", "python"} <= self.manifest.keys():
                raise storage.damaged(self._manifest_path, FOLDER, KeyError("settings"))
            digests = {"format": FOLDER, "version": self.manifest.get("digest_version", 1)}
            storage.check_format(self._manifest_path, digests, FOLDER, fingerprint.VERSION)

    @property
    def digest_version(self) -> int:
        """Runs are named by digests, so a folder keeps the version that it began with."""
        self._open()
        return self.manifest.get("digest_version", 1) if self._files else fingerprint.VERSION

    @contextmanager
    def claimed(self, grid: Grid, job: dict[str, Any], seed: int | None) -> Iterator[int]:
        """Make the folder this sweep's, unless it is one that is made otherwise. Gives the seed.

        Sweeps with the same settings can work in it at the same time.
        """
        seed = None if seed is None else seed_from(None, seed)
        storage.make_folder(self.path)
        with ExitStack() as stack:
            with locks.turn(self.path):
                self._open()
                if seed is None:
                    seed = self.manifest["settings"]["seed"] if self.manifest else None
                seed = seed_from(None, seed)
                self._claim(grid, job, seed)
                stack.enter_context(locks.presence(self.path))
            yield seed

    def _claim(self, grid: Grid, job: dict[str, Any], seed: int) -> None:
        settings = job | {
            "seed": seed,
            "model_class": grid.model_class.__name__,
            "dynamics_version": DYNAMICS_VERSION,
        }
        has_runs = bool(self._files)
        if not self.manifest and (has_runs or (self.path / "summary.csv").exists()):
            raise ValueError(f"{self.path} holds results but no sweep.json: choose another folder")
        old = self.manifest if locks.is_in_use(self.path) or has_runs else {}
        if old and (differences := _differences(old, settings, grid.code)):
            state = "holds results that were" if has_runs else "is in use by a sweep that is"
            raise ValueError(
                f"{self.path} {state} made otherwise: {'; '.join(differences)}. "
                "Choose another folder, or go back to what made them"
            )
        python = {name: _PYTHON for name, members in grid.code.items() if members.keys() - {BASES}}
        self.manifest = {
            "format": FOLDER,
            "version": VERSION,
            "written_by": old.get("written_by", storage.versions()),
            "settings": settings,
            "digest_version": grid.fingerprinter.version,
            "code": old.get("code", {}) | grid.code,
            "python": old.get("python", {}) | python,
        }
        storage.make_folder(self._runs)
        if self.manifest != old:
            text = json.dumps(self.manifest, indent=2) + "\n"
            storage.write_bytes(self._manifest_path, text.encode())

    def differs(self, name: str, members: dict[str, str]) -> str:
        """How this class is not the one that the folder was made with, or empty."""
        return "; ".join(_differences(self.manifest, self.manifest["settings"], {name: members}))

    def keeper(self, run: Run) -> Callable[[dict[str, Any]], None]:
        """Stores the run's outcome, from any process on this machine."""
        identity = {"parameters": run.labels, "replicate": run.replicate, "seed": run.seed}
        content = identity | {"settings": self.manifest["settings"], "code": self.manifest["code"]}
        return partial(_write, self._runs.absolute() / f"{run.key}.npz", content)

    def save(self, run: Run, outcome: dict[str, Any]) -> None:
        try:
            self.keeper(run)(outcome)
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot store a run in {self.path} ({error.strerror or error}). The runs stored "
                "so far are safe: mend the cause and repeat the command to resume",
            ) from error

    def load(self, run: Run) -> dict[str, Any] | None:
        """The run's stored content, or None if it still has to run."""
        if (file := self._files.get(run.key)) is None:
            return None
        try:
            content = self._read(file)
        except storage.Damaged:
            with suppress(OSError):  # another sweep may have done it
                file.replace(file.with_suffix(".damaged"))
            warn(f"{file} was damaged. It is set aside, and its run is done again.")
            return None
        limit = content["settings"].get("max_mcs")
        was_raised = limit != self.manifest["settings"].get("max_mcs")
        return None if was_raised and content["result"]["mcs"] >= limit else content

    def _read(self, file: Path) -> dict[str, Any]:
        content = storage.read_archive(file, RUN, VERSION)
        # The file may have been copied in, or written by another sweep at the same time.
        theirs: dict[str, Any] = content | {"python": {}}
        if differences := _differences(theirs, self.manifest["settings"], self.manifest["code"]):
            raise ValueError(
                f"{file} is from another sweep: {'; '.join(differences)}. Move it away"
            )
        return content

    def everything(self) -> Iterator[dict[str, Any]]:
        self._open()
        if not self.manifest:
            raise FileNotFoundError(f"{self.path} is not a sweep's folder: it has no sweep.json")
        unread = [  # iCloud leaves these in the place of files that it has moved off the disk
            stub.name
            for stub in self._runs.glob(".*.npz.icloud")
            if stub.name[1:17] not in self._files
        ]
        for _, file in sorted(self._files.items()):
            try:
                yield self._read(file)
            except storage.Damaged:
                unread.append(file.name)
        if unread:
            warn(
                f"The table lacks {len(unread)} of the runs in {self._runs}, such as {unread[0]}: "
                "their files are damaged, or not yet downloaded. Repeat the sweep to redo them."
            )


def digest_version(folder: storage.PathLike | None) -> int:
    return fingerprint.VERSION if folder is None else Store(folder).digest_version


def _write(file: Path, about: dict[str, Any], outcome: dict[str, Any]) -> None:
    storage.write_archive(file, RUN, VERSION, about | outcome)


def _run_files(folder: Path) -> dict[str, Path]:
    """By key. Sync tools add copies, as in `KEY (1).npz`, and macOS adds `._KEY.npz`."""
    files = [file for file in folder.glob("*") if file.suffix.lower() == ".npz"]
    files.sort(key=lambda file: (len(file.name), file.name), reverse=True)  # the original last
    return {
        key[0].lower() if (key := _KEY.search(file.name)) else file.name: file
        for file in files
        if not file.name.startswith((".", "~"))
    }


def _differences(
    old: dict[str, Any], settings: dict[str, Any], code: dict[str, dict[str, str]]
) -> list[str]:
    was = old["settings"]
    if "max_mcs" in was and was["max_mcs"] < settings.get("max_mcs", 0):
        was = was | {"max_mcs": settings["max_mcs"]}  # runs that ended sooner still hold
    found = [
        f"{name} was {was.get(name, 'not set')} and is now {settings.get(name, 'not set')}"
        for name in settings | was
        if was.get(name) != settings.get(name)
    ]
    for cls in sorted(code.keys() & old["code"].keys()):
        then, now = old["code"][cls], code[cls]
        names = [name for name in then | now if not name.endswith(ANNOTATIONS)]
        changed = sorted(name for name in names if then.get(name) != now.get(name))
        if changed and (python := old["python"].get(cls, _PYTHON)) != _PYTHON:
            found.append(f"{cls} ran under Python {python}, where alone its code can be compared")
        elif changed:
            found.append(
                f"the code of {cls} has changed in {', '.join(changed)}, or in what that uses"
            )
    return found
