"""Finding the class that `--agent` or `--model` names."""

import importlib
import importlib.machinery
import importlib.util
import re
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from yardsale_mesa import Trader, checks, rules
from yardsale_mesa.cli import values


def find_class(option: str, spec: str, base: type) -> Any:
    """`spec` is `file.py:Class`, `module:Class`, or the name of a built-in rule."""
    source, colon, name = spec.rpartition(":")
    if spec.lower().endswith(".py"):  # a colon in it is a drive's
        found = _subclasses(_module(spec), base)
        example = next((k for k, v in found.items() if v is not base), "Class")
        raise ValueError(f"{option} needs the class after the file, as in {spec}:{example}")
    if not colon or re.search(r"[\\/]", name):
        built_in = rules._BY_NAME if base is Trader else {}
        for key, cls in built_in.items():
            if spec.lower().replace("_", "-") in (key, cls.__name__.lower()):
                return cls
        hint = f" or a built-in rule. {checks.suggestion(spec, built_in)}" if built_in else "."
        raise ValueError(f"{option} got {spec!r}, but takes file.py:Class, module:Class{hint}")
    if not source.lower().endswith(".py") and re.search(r"[\\/:]", source):
        raise ValueError(f"{option}: a file's name has to end in .py, as in {source}.py:{name}")
    found = _subclasses(_module(source), base)
    if name not in found:
        hint = checks.suggestion(name, found) if found else ""
        raise ValueError(
            f"{option}: {source} has no subclass of {base.__name__} named {name}. {hint}"
        )
    return found[name]


def find_function(option: str, spec: str) -> Any:
    """`spec` is `file.py:function` or `module:function`."""
    source, colon, name = spec.rpartition(":")
    if not (colon and name.isidentifier()):
        raise ValueError(f"{option} got {spec!r}, where it takes file.py:function")
    found = {k: v for k, v in vars(_module(source)).items() if callable(v)}
    if name not in found:
        hint = checks.suggestion(name, found) if found else ""
        raise ValueError(f"{option}: {source} has no function named {name}. {hint}")
    return found[name]


def _subclasses(module: ModuleType, base: type) -> dict[str, type]:
    return {k: v for k, v in vars(module).items() if isinstance(v, type) and issubclass(v, base)}


@cache
def _from_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    loaded = sys.modules.get(path.stem)
    if loaded and getattr(loaded, "__file__", None) == str(path):
        return loaded
    # Under its own name, so that a second file that imports it gets the same classes.
    name = f"{path.stem}_{len(sys.modules)}" if loaded else path.stem
    spec = importlib.util.spec_from_file_location(
        name, path, loader=importlib.machinery.SourceFileLoader(name, str(path))
    )
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    # From the text: a cached .pyc can be stale if the file was edited within a second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    cloudpickle.register_pickle_by_value(module)
    return module


def _module(name: str) -> ModuleType:
    if name.lower().endswith(".py"):
        return _from_file(values.path(name).resolve())
    sys.path.append(str(Path.cwd()))
    return importlib.import_module(name)
