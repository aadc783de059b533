"""The search. CMA-ES finds the valley with short runs, and longer ones then survey it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from typing import Protocol as Interface

import numpy as np
from cmaes import CMA
from threadpoolctl import threadpool_limits

from yardsale_mesa.engine.streams import seed_sequence
from yardsale_mesa.experiments.search.profiles import Profile, descend, profiles
from yardsale_mesa.experiments.search.trials import Trial, TrialRunner
from yardsale_mesa.experiments.steady.protocol import Protocol
from yardsale_mesa.runtime.stepping.lockstep import LANES

GENERATION = 2 * LANES  # none of these depend on the workers, so neither does the result
_BEST_ON_SURFACE, _REST_ON_SURFACE = 170, 50


class Landscape(Interface):
    """The cost at any points of the cube, by smooth surfaces through the trials."""

    def cost(self, points: np.ndarray) -> np.ndarray: ...

    def cautious(self, points: np.ndarray) -> np.ndarray:
        """The same, and more where the surfaces are in doubt."""

    def polished(self, point: np.ndarray) -> np.ndarray:
        """A point nearby that is no worse."""

    def tolerance(self, least: float) -> tuple[float, float]:
        """By how much chance moves the cost, and the greatest that is about as good as `least`."""


@dataclass(frozen=True)
class Survey:
    """What the trials say, by the landscape through them."""

    landscape: Any
    best: np.ndarray
    cost: float
    scatter: float
    limit: float
    profiles: list[Profile]
    spread: np.ndarray  # the covariance of the points that are about as good
    settled: bool  # the last round of trials changed little


class Search(ABC):
    """A subclass says what a trial measures, and what is good."""

    def __init__(
        self,
        runner: TrialRunner,
        purpose: str,
        longest: int,
        first_burn_in: int,
        skews: Sequence[int],
    ) -> None:
        """No run takes over `longest` MCS. Each of `skews` is the power by which one start favours
        small values, as a rate bounded by 0 and 1 may well be 0.001."""
        self._runner, self._size, self._skews = runner, len(runner.space), skews
        self._rng = np.random.default_rng(seed_sequence(runner.seed, purpose))
        self._first_burn_in, self._most_burn_in = first_burn_in, max(longest // 4, 32)
        self.burn_in = min(first_burn_in, self._most_burn_in)

    @abstractmethod
    def job(self, protocol: Protocol) -> Any: ...

    @abstractmethod
    def cost(self, found: dict[str, Any]) -> float:
        """It ranks trials, and is under 1e9."""

    @abstractmethod
    def shown(self, trial: Trial) -> str:
        """For the progress bar."""

    @abstractmethod
    def is_drifting(self, elite: Sequence[Trial]) -> bool: ...

    @abstractmethod
    def has_arrived(self, elites: Sequence[Sequence[Trial]]) -> bool | None:
        """From each generation's better half: True if near enough, False if stuck, else None."""

    @abstractmethod
    def landscape(self, trials: Sequence[Trial], before: Any) -> Landscape:
        """The longest trials come first, and among them the best."""

    def _run(self, points: np.ndarray, protocol: Protocol, per_seed: int) -> list[Trial]:
        return self._runner.run(points, self.job(protocol), per_seed, self.cost)

    def lengthen(self, times: int) -> bool:
        before, self.burn_in = self.burn_in, min(self.burn_in * times, self._most_burn_in)
        return self.burn_in > before

    def explore(self) -> None:
        """A poor valley may not be the only one, so the search then starts again."""
        runner, rng, size = self._runner, self._rng, self._size
        count = GENERATION * min(size + 1, 4) if size > 1 else GENERATION
        from_zero = np.array([bounds.low == 0 for bounds in runner.space.bounds.values()])
        ends = []
        for skew in self._skews[: 1 if size == 1 else None]:
            powers = np.where(from_zero, skew, 1)
            strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
            design = (strata + rng.random(strata.shape)) / count
            costs = [trial.cost for trial in self._run(design**powers, self._short(), count)]
            best = design[np.argsort(costs, kind="stable")[:6]]
            spread = _covariance(best - best[0]) / 2 + np.eye(size) / 400
            elite, is_near = self._close_in(best[0], spread, powers)
            ends.append(elite)
            if is_near:
                break
        runner.magnify(min(ends, key=lambda elite: np.median([trial.cost for trial in elite])))

    def explore_from(self, survey: Survey) -> None:
        self._close_in(survey.best, 4 * survey.spread, np.ones(self._size))

    def _close_in(
        self, mean: np.ndarray, spread: np.ndarray, powers: np.ndarray
    ) -> tuple[list[Trial], bool]:
        """The last generation's better half, and whether it is near enough."""
        runner, size = self._runner, self._size
        sigma, box = math.sqrt(np.trace(spread) / size), np.tile([0.0, 1.0], (size, 1))
        optimiser = CMA(
            mean.copy(),
            sigma,
            box,
            seed=int(self._rng.integers(2**31)),
            population_size=GENERATION,
            cov=spread / sigma**2,
        )
        elites: list[list[Trial]] = []
        for _ in range(15 + 10 * size):
            points = np.array([optimiser.ask() for _ in range(GENERATION)])
            trials = self._run(points**powers, self._short(), GENERATION)
            optimiser.tell([(x, min(t.cost, 1e9)) for x, t in zip(points, trials, strict=True)])
            elite = _best(trials, GENERATION // 2)
            runner.bar.set_postfix_str(f"searching, {self.shown(elite[0])}", refresh=False)
            if self.is_drifting(elite) and self.lengthen(2):
                elites.clear()
                continue
            elites.append(elite)
            if (arrived := self.has_arrived(elites)) is not None:
                return elite, arrived
        return elite, False

    def survey(self) -> Survey:
        """Rounds of trials where the landscape is low, each of which corrects it."""
        self.lengthen(2 if self.burn_in == self._first_burn_in else 1)
        protocol = Protocol(self.burn_in, 48, max(self.burn_in // 16, 1))
        count = GENERATION * min(1 + self._size // 2, 4)
        survey = self._read(None)
        for done in range(1, 9):
            best = _best(self._run(self._next_points(survey, count), protocol, LANES), 1)[0]
            self._runner.bar.set_postfix_str(f"surveying, {self.shown(best)}", refresh=False)
            survey = self._read(survey)
            if done >= 3 and survey.settled:
                break
        return survey

    def _short(self) -> Protocol:
        return Protocol(self.burn_in, 16, max(self.burn_in // 16, 1))

    @threadpool_limits.wrap(1)  # on matrices this small, BLAS's threads only hinder the workers
    def _read(self, before: Survey | None) -> Survey:
        runner = self._runner
        longest = max(trial.protocol.burn_in for trial in runner.trials)
        usable = [trial for trial in runner.trials if 2 * trial.protocol.burn_in >= longest]
        usable = _best(usable, len(usable))
        length = max(trial.protocol.mcs for trial in usable)
        trials = sorted(usable, key=lambda trial: trial.protocol.mcs < length)
        rest = trials[_BEST_ON_SURFACE:]
        trials[_BEST_ON_SURFACE:] = rest[:: -(len(rest) // _REST_ON_SURFACE + 1)]
        landscape = self.landscape(trials, before and before.landscape)
        cost, cautious = landscape.cost, landscape.cautious
        points = np.array([trial.point for trial in trials])
        starts = points[np.argsort(cautious(points))[:GENERATION]]
        spread = before.spread if before else _covariance(points[:GENERATION] - starts[0])
        ends, costs = descend(cautious, starts, np.full(len(starts), -1), spread, self._rng)
        best = runner.space.point(runner.space.values(landscape.polished(ends[costs.argmin()])))
        least = float(cost(best[None])[0])
        scatter, limit = landscape.tolerance(least)
        near = np.vstack([best, points[cost(points) <= limit]])
        found = profiles(cost, best, limit, near, spread, self._rng)
        within = np.vstack([near, *(one.points[one.costs <= limit] for one in found)])
        spread = _covariance(within - best) * 0.8 + spread * 0.2
        settled = before is not None and _agrees(
            before, found, float(cost(before.best[None])[0]), least, limit
        )
        return Survey(landscape, best, least, scatter, limit, found, spread, settled)

    @threadpool_limits.wrap(1)
    def _next_points(self, survey: Survey, count: int) -> np.ndarray:
        """The ends of each range, which need checking most; the best point; and some between."""
        rng, chosen = self._rng, [survey.best]
        for profile in survey.profiles:
            inside = np.flatnonzero(profile.costs <= max(survey.limit, profile.costs.min()))
            chosen += list(
                profile.points[[max(inside[0] - 1, 0), min(inside[-1] + 1, len(profile.costs) - 1)]]
            )
        floor = np.vstack(
            [p.points[p.costs <= survey.limit] for p in survey.profiles] + [survey.best]
        )
        draws = 2000
        steps = rng.multivariate_normal(
            np.zeros(self._size), survey.spread, draws, method="cholesky"
        )
        cloud = floor[rng.integers(len(floor), size=draws)] + steps * rng.random((draws, 1))
        cloud = np.clip(cloud, 0, 1)
        costs = survey.landscape.cost(cloud)
        for share in np.resize([0.25, 0.5, 1, 2], count - len(chosen)):
            ceiling = survey.cost + share * (survey.limit - survey.cost)
            chosen.append(
                cloud[rng.choice(np.flatnonzero(costs <= max(ceiling, np.sort(costs)[20])))]
            )
        return rng.permutation(np.array(chosen))


def _agrees(before: Survey, now: list[Profile], former: float, least: float, limit: float) -> bool:
    """`former` is the cost that the earlier best point has now."""
    for old, new in zip(before.profiles, now, strict=True):
        moved = np.abs(np.subtract(new.span, old.span)).max()
        if new.is_open or moved > 0.25 * (new.span[1] - new.span[0]) + 1e-6:
            return False
    return former - least < (limit - least) / 3


def _best(trials: Sequence[Trial], count: int) -> list[Trial]:
    return sorted((trial for trial in trials if not trial.error), key=lambda t: t.cost)[:count]


def median(trials: Sequence[Trial], name: str) -> float:
    return float(np.median([trial.found[name] for trial in trials]))


def _covariance(offsets: np.ndarray) -> np.ndarray:
    """Widened a little, so that it is never flat."""
    covariance = offsets.T @ offsets / len(offsets)
    return covariance + np.diag(0.002 * np.diag(covariance) + 1e-14)
