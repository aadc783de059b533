"""The run on the page as a Python program, which repeats it to the bit."""

import keyword
import math
import sys
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import cloudpickle
import networkx as nx
import numpy as np

import yardsale_mesa
from yardsale_mesa import YardSaleModel, rules
from yardsale_mesa.app.live_run import LiveRun
from yardsale_mesa.population.networks import Family
from yardsale_mesa.runtime.building.economies import seed_name

WIDTH = 88


def program(economies: Sequence[LiveRun]) -> str:
    writer = _ProgramWriter()
    names = ("a", "b") if len(economies) > 1 else ("model",)
    runs = [writer.run(name, economy) for name, economy in zip(names, economies, strict=True)]
    head = [f"# Repeats the page's run, on yardsale_mesa {yardsale_mesa.__version__}."]
    head += [f"# {note}" for note in sorted(writer.notes)]
    head += sorted(writer.imports, key=lambda line: (line.startswith("from"), line))
    return "\n\n".join(["\n".join(head), *writer.definitions.values(), *runs]) + "\n"


class _ProgramWriter:
    def __init__(self) -> None:
        self.imports: set[str] = set()
        self.notes: set[str] = set()
        self.definitions: dict[str, str] = {}
        self._names: dict[str, Any] = {}

    def run(self, name: str, economy: LiveRun) -> str:
        model, built = economy.model, economy.built
        arguments = [f"{k}={self.text(v)}" for k, v in built.keywords.items() if _is_name(k)]
        if odd := {k: v for k, v in built.keywords.items() if not _is_name(k)}:
            arguments.append(f"**{self.text(odd)}")
        arguments.append(f"{seed_name(type(model))}={economy.recipe.seed}")
        call = f"{name} = {self.text(type(model))}("
        lines = [f"{call}{', '.join(arguments)})"]
        if len(lines[0]) > WIDTH:
            lines = [call, *(f"    {argument}," for argument in arguments), ")"]
        changes = [(0, *pair) for pair in built.later.items()]
        changes += [(change.mcs, change.name, change.new) for change in economy.changes]
        now = 0
        for mcs, together in groupby(changes, key=lambda change: change[0]):
            lines += self._advance(name, economy, now, mcs)
            lines += [self._assignment(name, *change[1:]) for change in together]
            now = mcs
        lines += self._advance(name, economy, now, economy.mcs)
        shown = f"{name}.mcs, {name}.gini"
        if not economy.recipe.is_papers:  # whose class may have taken these names for its own
            self.imports.add("from yardsale_mesa import Economy, Person, metrics")
            lines.append(f"wealth = [a.wealth for a in {name}.agents if isinstance(a, Person)]")
            is_defined = not math.isnan(economy.overview.gini)
            shown = f"{name}.steps, " + ("metrics.gini(wealth)" if is_defined else 'float("nan")')
        lines.append(f"print({shown})  # {economy.mcs} {economy.overview.gini!r}")
        return "\n".join(lines)

    def _assignment(self, name: str, attribute: str, value: Any) -> str:
        if _is_name(attribute):
            return f"{name}.{attribute} = {self.text(value)}"
        return f"setattr({name}, {attribute!r}, {self.text(value)})"

    def _advance(self, name: str, economy: LiveRun, start: int, end: int) -> list[str]:
        """As `Stepper` did it."""
        if end == start:
            return []
        if not economy.recipe.is_papers:
            return [f"Economy.advance({name}, {end - start})"]
        if not economy.model.steps:
            return [f"{name}.advance({end - start})"]
        if economy.has_failed:
            self.notes.add("A step failed on the way, and what it had done is not repeated.")
        self.definitions["run_to"] = (
            "\ndef run_to(model, mcs, steps):\n"
            "    while model.mcs < mcs and model.steps < steps:\n"
            "        before = model.mcs\n"
            "        model.step()\n"
            "        if model.mcs == before:  # a step that counts no MCS itself\n"
            "            model.mcs += model.mcs_per_step\n"
            "    if model.mcs < mcs:  # after the last scheduled event\n"
            "        model.advance(mcs - model.mcs)\n"
        )
        return [f"run_to({name}, mcs={end}, steps={economy.model.steps})"]

    def text(self, value: Any) -> str:
        """An expression for the value. A float's `repr` is exact."""
        if type(value) is float and not math.isfinite(value):
            return f'float("{value}")'
        if type(value) in (bool, int, float, str, type(None)):
            return repr(value)
        if type(value) is dict:
            return f"{{{', '.join(f'{self.text(k)}: {self.text(v)}' for k, v in value.items())}}}"
        if type(value) is list:
            return f"[{', '.join(map(self.text, value))}]"
        if type(value) is tuple:
            return f"({', '.join(map(self.text, value))}{',' * (len(value) == 1)})"
        if type(value) is np.ndarray and value.size and value.dtype.kind in "bif":
            self.imports.add("import numpy as np")
            return f"np.array({self.text(value.tolist())}, {value.dtype.name!r})"
        if isinstance(value, Family):
            self.imports.add("from yardsale_mesa.population import networks")
            numbers = map(repr, value.numbers.values())
            return f"networks.from_text({':'.join([value.family, *numbers])!r})"
        if type(value) in (nx.Graph, nx.DiGraph):
            return self._graph(value)
        return self._named(value) or self._pickled(value)

    def _graph(self, graph: Any) -> str:
        if not self._reserve("graph", graph):
            return self._pickled(graph)
        self.imports.add("import networkx as nx")
        self.definitions["graph"] = (
            f"graph = nx.{type(graph).__name__}()\n"
            f"graph.add_nodes_from({self._parts(graph.nodes(data=True))})\n"
            f"graph.add_edges_from({self._parts(graph.edges(data=True))})"
        )
        return "graph"

    def _parts(self, parts: Any) -> str:
        return self.text([(*part[:-1], dict(part[-1])) for part in parts])

    def _reserve(self, name: str, value: Any) -> bool:
        return self._names.setdefault(name, value) is value

    def _named(self, value: Any) -> str | None:
        """A class or a function that its module holds, imported as its user would."""
        name = getattr(value, "__qualname__", "")
        module = sys.modules.get(getattr(value, "__module__", None) or "")
        if not (_is_name(name) and module and hasattr(module, name)):
            return None
        if not self._reserve(name, value):
            return None
        file = Path(getattr(module, "__file__", None) or "")
        if value is YardSaleModel or value is yardsale_mesa.Trader:
            self.imports.add(f"from yardsale_mesa import {name}")
        elif value in rules._BY_NAME.values():
            self.imports.add(f"from yardsale_mesa.rules import {name}")
        elif module.__package__:
            self.imports.add(f"from {module.__name__} import {name}")
        elif not file.name:
            self.notes.add(f"It needs your definition of {name}.")
        else:
            self.notes.add(f"Run it in the folder of {file.name}.")
            if _is_name(file.stem):
                self.imports.add(f"from {file.stem} import {name}")
            else:
                self.imports.add("import runpy")
                self.definitions[name] = f"{name} = runpy.run_path({file.name!r})[{name!r}]"
        return name

    def _pickled(self, value: Any) -> str:
        self.imports.add("import pickle")
        self.notes.add("A value with no name or literal is pickled, for this version of Python.")
        return f"pickle.loads({cloudpickle.dumps(value)!r})"


def _is_name(text: str) -> bool:
    return text.isidentifier() and not keyword.iskeyword(text)
