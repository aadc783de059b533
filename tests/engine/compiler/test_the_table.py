"""Every entry of the table in docs/compiling.md compiles, and means what it means in Python."""

import ctypes
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from user_rules import difference

from yardsale_mesa import YardSaleModel
from yardsale_mesa.engine.compiler.program import PHASES, STEPS
from yardsale_mesa.engine.compiler.vector.translator import HANDLERS
from yardsale_mesa.engine.runner import Workspace

PAGE = (Path(__file__).parents[3] / "docs" / "compiling.md").read_text("utf-8")
SETUP = re.search(r"```python\n(.*?)\n\nmodel = ", PAGE, re.DOTALL)[1]
BUILD = re.search(r"model = YardSaleModel\((.*?)\n\)", PAGE, re.DOTALL)[1]
TABLE, IN_PLACE = (
    re.findall(r"^\| (.*?) \| (.*) \|$", PAGE.split(title)[1].split("##")[0], re.M)[2:]
    for title in ("## The table", "## Nested and shared data")
)
ARGUMENTS = {
    "of an array": ["self.w", "self.w, self.w"],
    "": ["", "x", "1 + x", "2", "3, x", "2, 7", "x, 0.2, 0.6", "RISKS"],
}


def works(statement, scope):
    """Its value in Python, in a list, or None."""
    try:
        with np.errstate(all="raise"):
            return [eval(statement, scope)]
    except (TypeError, ValueError, ArithmeticError):
        return None


def lines_for(kind, entries, scope):
    """Lines that do each entry, and keep its value in an attribute."""
    for k, entry in enumerate(entries):
        if kind.startswith("`"):
            holder, _, rest = kind[1:].partition("`")
            special = {
                "where": ["k, x, 2"],
                "clip": ["x, 0.2, 0.6"],
                "integers": ["2, 7"],
                "beta": ["2, 7"],
            }.get(entry)
            calls = (
                f"{holder}.{entry}({a})"
                for a in special or ARGUMENTS.get(rest.strip(), ARGUMENTS[""])
            )
            entry = next(call for call in calls if works(call, scope))
        try:
            compile(entry, "", "eval")
        except SyntaxError:
            yield from (entry, f"self.out{k} = x")
            continue
        value = eval(entry, scope)
        if isinstance(value, np.ndarray | list | tuple):
            entry = f"sum(j * float(v) for j, v in enumerate(np.ravel({entry}), 1))"
        yield f"self.out{k} = {entry}"
        if entry.startswith("self.memory"):
            yield "self.memory.append(gain)"


def build(scope, compile):
    made = BUILD.replace("rng=1", f"rng=1, compile={compile}")
    return eval(f"YardSaleModel({made})", scope)


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize(("kind", "text"), TABLE, ids=[kind.strip("`") for kind, _ in TABLE])
def test_each_row(kind, text, alike):
    entries = [entry.replace("\\|", "|") for entry in re.findall("`(.*?)`", text)]
    # From Python 3.12 `sum` takes more code, and these rows are then too large for a single rule.
    is_large = sys.version_info >= (3, 12) and kind.startswith(("Arrays", "Several draws"))
    cut = len(entries) // 2 * is_large
    for part in filter(None, (entries[:cut], entries[cut:])):
        check_as_one_rule(kind, part, alike)


def check_as_one_rule(kind, entries, alike):
    exec(SETUP, scope := {"__name__": __name__})
    sample = build(scope, False)
    local = {"self": sample.agents[1], "other": sample.agents[0], "x": 0.4, "k": 1, "gain": 0.1}
    local["super"] = lambda: sample.agents[1]
    sample.agents[1].memory.extend([1, 2, 3])
    sample.agents[1].debtors += [sample.agents[0]] * 3
    lines = "".join(f"\n        {line}" for line in lines_for(kind, entries, scope | local))
    exec(SETUP.rstrip() + lines, scope)
    fast, slow = build(scope, True), build(scope, False)
    for model in (fast, slow):
        model.advance(3)
    assert not fast._dynamics.compiled.bind()[0].problems  # it is neither Python nor in place
    for mine, theirs in zip(fast.agents, slow.agents, strict=True):
        held = vars(mine)
        assert held.keys() == vars(theirs).keys()
        for name in held.keys() - {"model", "_table"}:
            assert alike(held[name], getattr(theirs, name), 1e-11), (name, lines)
    assert sorted(fast.network.edges) == sorted(slow.network.edges)
    for name in ("pool", "schedule", "banks", "log", "leader"):
        assert alike(getattr(fast, name, None), getattr(slow, name, None), 1e-11)
    assert (fast.random.random(), fast.rng.random()) == (slow.random.random(), slow.rng.random())
    assert calls_from_the_kernel(fast) == []


def calls_from_the_kernel(model):
    """Of functions in Python, by the machine code of one MCS."""
    callers = []

    def note(frame, event, _):
        if event == "call" and frame.f_back and frame.f_back.f_code is Workspace.run.__code__:
            callers.append(frame.f_code.co_qualname)

    sys.setprofile(note)
    try:
        model.advance(1)
    finally:
        sys.setprofile(None)
    return callers


def test_a_call_from_the_kernel_is_noticed(monkeypatch):
    (model := YardSaleModel(n=5, rng=1)).advance(1)
    routine = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(lambda *_: 0)
    addresses = model._dynamics.compiled.program.of_phases
    with_callback = addresses[PHASES, True].copy()
    with_callback[STEPS] = ctypes.cast(routine, ctypes.c_void_p).value
    monkeypatch.setitem(addresses, (PHASES, True), with_callback)
    assert len(calls_from_the_kernel(model)) == 1


@pytest.mark.usefixtures("compiled_only")
def test_what_compiles_in_place():
    lines = re.findall("`(.*?)`", " ".join(text for _, text in IN_PLACE))
    kept = (f"self.out{k} = {line}" if line[0] in "[n" else line for k, line in enumerate(lines))
    exec("\n        ".join([SETUP.rstrip(), *kept]), scope := {"__name__": __name__})
    fast, slow = build(scope, True), build(scope, False)
    fast.advance(5), slow.advance(5)
    assert difference(fast, slow) is None


def test_the_table_names_every_function_that_the_compiler_knows():
    words = set(re.findall(r"\w+", str(TABLE)))
    homes = {"builtins", "math", "numpy", "numpy.linalg"}
    known = {f.__name__ for f in HANDLERS if getattr(f, "__module__", "numpy") in homes}
    assert known - words == {"absolute"}  # which is np.abs
