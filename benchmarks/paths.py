"""Every path against its bar, with the contenders in turns: python benchmarks/paths.py [ROW ...]

It takes about four minutes on a quiet machine. The rows `unseen` and `reproduce` run only if named.
"""

import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import baselines
import coin_game
import economies
import numpy as np
import python_rules
from against_release import RELEASE_2, checked_out
from by_hand import BY_HAND
from rule_baselines import PAIRS, most_to_gain_on_a_ring
from timing import chosen_parts, in_turns, ratio, seconds_of

from yardsale_mesa import YardSaleModel, steady_state

N = 2500
CHART = economies.ROOT / "docs" / "images" / "economies.png"


@dataclass(frozen=True)
class Figure:
    what: str
    value: float | None  # None if it could not be measured
    bar: float | None = None
    aim: float | None = None
    at_most: bool = False

    @property
    def missed(self) -> bool:
        if self.value is None or self.bar is None:
            return False
        return self.value > self.bar if self.at_most else self.value < self.bar

    def __str__(self) -> str:
        value = "-" if self.value is None else f"{self.value:.3g}"
        bar = "" if self.bar is None else f"{'<=' if self.at_most else '>='} {self.bar:.3g}"
        aim = "" if self.aim is None else f"{self.aim:g}"
        verdict = "skipped" if self.value is None else "MISSED" if self.missed else bar and "met"
        return f"{self.what:<68}{value:>7}{bar:>10}{aim:>6}  {verdict}"


def _median(slow: np.ndarray, fast: np.ndarray) -> float:
    return float(np.median(slow / fast))


def _paper() -> YardSaleModel:
    return YardSaleModel(risk="uniform", rng=1)


def _races(folder: Path) -> list[economies.Race]:
    print(f"  {'':<28}advance   step()   Mesa's run   first run")
    races = []
    for path in economies.files(folder):
        races.append(one := economies.race(path))
        faults = "  NOT THE SAME RUN" * (not one.same) + "  not compiled whole" * (not one.compiled)
        times = f"{one.plain:11.2f} s{one.first_run:10.2f} s"
        print(f"  {one.name:<28}{one.advance:7.1f}{one.step:9.1f}{times}{faults}", flush=True)
    return races


def models() -> Iterator[Figure]:
    """The economies of tests/economies/models. Writes docs/images/economies.png."""
    races = _races(economies.MODELS)
    economies.draw(races, CHART)
    yield Figure("Economies that give plain Mesa's run", sum(r.same for r in races), len(races))
    for path, mean, least, aim in (("advance", 30, 3, 100), ("step", 5, 1, 15)):
        ratios, what = [getattr(r, path) for r in races], f"Plain Mesa over ours, by {path}()"
        yield Figure(f"{what}: geometric mean", statistics.geometric_mean(ratios), mean, aim)
        yield Figure(f"{what}: least", min(ratios), least)


def unseen() -> Iterator[Figure]:
    """The same for those of tests/economies/unseen."""
    races = _races(economies.UNSEEN)
    yield Figure("Further economies that give Mesa's run", sum(r.same for r in races), len(races))
    for path in ("advance", "step"):
        mean = statistics.geometric_mean(getattr(r, path) for r in races)
        yield Figure(f"Plain Mesa over ours for those, by {path}(): geometric mean", mean)


def by_hand() -> Iterator[Figure]:
    """Seven of the economies against numba loops that were written for them by hand."""
    print(f"  {'':<28}Mesa over ours   Mesa over numba")
    ratios = []
    for name, prepare in BY_HAND.items():
        plain, ours = (economies.load(economies.MODELS / f"{name}.py", k) for k in (True, False))
        rounds = []
        for seed in range(8):  # the first compiles
            theirs, own, loop = (
                plain.Model(rng=seed),
                ours.Model(rng=seed),
                prepare(plain.Model(rng=seed)),
            )
            economies.silence(theirs)
            runs = partial(economies.stepped, theirs), own.advance, loop
            rounds.append([seconds_of(run, ours.STEPS) for run in runs])
        mesa, compiled, numba = np.transpose(rounds[1:])
        print(
            f"  {name:<28}{_median(mesa, compiled):14.1f}{_median(mesa, numba):18.1f}", flush=True
        )
        ratios.append((_median(mesa, compiled), _median(mesa, numba)))
    for who, found in zip(("ours", "numba by hand"), np.transpose(ratios), strict=True):
        what = f"Plain Mesa over {who}, for seven: geometric mean"
        yield Figure(what, statistics.geometric_mean(found))


def tenfold() -> Iterator[Figure]:
    """Time and memory for ten times the agents, and for ten times the steps, over those for one."""
    print(f"  {'':<28}agents: time  memory   steps: time  memory")
    rows = []
    for path in economies.files(economies.MODELS):
        rows.append(row := economies.growth(path))
        cells = "".join(f"{took:12.1f}{memory:8.1f}  " for took, memory in row.values())
        print(f"  {path.stem:<28}{cells}", flush=True)
    for name in rows[0]:
        for k, what in enumerate(("time", "memory")):
            most = max(row[name][k] for row in rows)
            yield Figure(f"Ten times the {name}: the most that an economy's {what} grows", most)


def amber() -> Iterator[Figure]:
    """AMBER's vectorised coin game, against our plain, shuffled one."""
    (room := coin_game.Room(rng=1)).advance(1)
    if not room.compiled:  # Mesa's choice of an agent takes a time of order n, so it would not end
        yield Figure("The coin game is compiled whole", room.compiled, 1)
        return
    for n in (500, 5000, 50_000):
        what = f"AMBER over ours, the coin game at n {n:,}"
        if not importlib.util.find_spec("ambr"):
            yield Figure(f"{what} (pip install '.[benchmark]')", None, 10, 30)
            continue
        games = {game.__name__: (game(n)[0], n) for game in (coin_game.amber, coin_game.ours)}
        theirs, ours = in_turns(games, rounds=5, seconds=0.4).values()
        both = f"AMBER {np.median(theirs):7.1f} ns, ours {np.median(ours):6.1f}"
        print(f"  n {n:<8,}{both}   x {ratio(theirs, ours)}", flush=True)
        yield Figure(what, _median(theirs, ours), 10, 30)


def python_rule() -> Iterator[Figure]:
    """An MCS whose Trader.step does not compile, against that method under agents.do."""
    for rule in python_rules.RULES:
        versions = python_rules.on_mesa, python_rules.on_trader, python_rules.on_person
        made = {version.__name__: version(rule, 1000) for version in versions}
        costs = in_turns({name: (run, 1000) for name, (run, _) in made.items()}, 9, seconds=0.06)
        theirs, ours, in_economy = costs.values()
        assert not made["on_trader"][1].compiled, f"{rule.__name__} compiles, so it tests nothing"
        both = f"x {ratio(ours, theirs)}; in an Economy x {_median(in_economy, theirs):.2f}"
        print(f"  {rule.__name__:<7}Mesa {np.median(theirs):6.0f} ns   {both}", flush=True)
        what = f"A step in Python over plain Mesa: {rule.__name__}"
        yield Figure(what, _median(ours, theirs), 2, 1.2, at_most=True)


def steady() -> Iterator[Figure]:
    """A whole steady_state of 1000 snapshots with no burn-in, against advancing as far."""
    model = YardSaleModel(n=400, risk="uniform", rng=1)
    rounds = [
        (seconds_of(steady_state, model, 0, 1000, 20), seconds_of(model.advance, 20_000))
        for _ in range(12)
    ]
    measuring, advancing = np.transpose(rounds[1:])  # the first compiles
    snapshot = 1000 * np.median(measuring - advancing)
    print(f"  a snapshot takes {snapshot:.0f} µs   x {ratio(measuring, advancing)}")
    what = "steady_state at n 400 and an interval of 20, over advance"
    yield Figure(what, _median(measuring, advancing), 4, 2, at_most=True)


def stepping() -> Iterator[Figure]:
    """The paper's model: step() with the default collection, and reading its table at the end."""
    # Its history needs new memory. A virtual machine may have to ask its host for that, unless it
    # has just had it in use. So the steps are timed both ways, as is copying a snapshot alone.
    count, kept, long = 1000, [], _paper()

    def steps(model: YardSaleModel) -> None:
        economies.stepped(model, count)
        model.datacollector.get_model_vars_dataframe()

    def snapshots(model: YardSaleModel) -> None:
        kept.append(np.repeat(model.wealth[None], count, axis=0))

    def timed(work: Callable[[YardSaleModel], None], warm: bool) -> float:
        kept.append(model := _paper())  # so that its memory is not there to be used again
        if warm:
            np.ones(8 * count * N)
        return seconds_of(work, model) / seconds_of(long.advance, count)

    steps(_paper())  # loads the collector's kernels
    ratios = {
        warm: np.median([[timed(steps, warm), timed(snapshots, warm)] for _ in range(21)], axis=0)
        for warm in (False, True)
    }
    what = "step() of the paper's model, in MCS of advance"
    yield Figure(what, ratios[False][0], 4, 3, at_most=True)
    yield Figure("  of which, copying the wealth to new memory and nothing else", ratios[False][1])
    yield Figure("The same in memory that was just in use", ratios[True][0], 4, 3, at_most=True)
    yield Figure("  of which, that copying", ratios[True][1])


def serial_rules() -> Iterator[Figure]:
    """Rules that reach other agents or draw a varying count, each against its own numba loop."""
    least = min(pair.race(N) for pair in PAIRS if pair.serial)
    yield Figure("Plain numba over ours, for rules that go one at a time: least", least, 1.3, 2)
    what = "  plain numba over its own arithmetic, for BouchaudMezard on a ring"
    yield Figure(what, most_to_gain_on_a_ring(N))


def headline() -> Iterator[Figure]:
    """The paper's model at n 2500. The bar is the least that release 2 gave."""
    contenders = {"numba": (baselines.plain_numba(N), N), "ours": (_paper().advance, N)}
    theirs, ours = in_turns(contenders, rounds=21).values()
    both = f"numba {np.median(theirs):.1f} ns, ours {np.median(ours):.2f}"
    print(f"  {both}   x {ratio(theirs, ours)}")
    yield Figure("Plain numba over ours, the headline", _median(theirs, ours), 6.6, 10)


def reproduce() -> Iterator[Figure]:
    """`reproduce --precision 0.001`: now, at release 2, and now again. It takes three minutes."""

    def seconds(tree: Path, *options: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "yardsale_mesa", "reproduce", "--out", out, *options]
            environment = os.environ | {"PYTHONPATH": str(tree)}
            run = partial(subprocess.run, cwd=tree, env=environment, capture_output=True)
            return seconds_of(lambda: run(command).check_returncode())

    with checked_out(RELEASE_2) as old:
        for tree in (old, economies.ROOT):  # fills numba's cache
            seconds(tree, "--n", "100", "--burn-in", "10", "--snapshots", "3", "--interval", "10")
        turns = economies.ROOT, old, economies.ROOT
        before, released, after = (seconds(tree, "--precision", "0.001") for tree in turns)
    print(f"  now {before:.0f} and {after:.0f} s, release 2 {released:.0f} s")
    now = (before + after) / 2
    yield Figure("reproduce, over release 2's time", now / released, 2 / 3, at_most=True)
    yield Figure("reproduce, in seconds", now, aim=30)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of slow rules and short runs, which are meant
    usual = models, by_hand, amber, python_rule, steady, stepping, serial_rules, headline, tenfold
    figures = [one for row in chosen_parts(__doc__, usual, (unseen, reproduce)) for one in row()]
    print(f"\n{'':<67}measured{'bar':>10}{'aim':>6}", *figures, sep="\n")
    sys.exit(any(figure.missed for figure in figures))
