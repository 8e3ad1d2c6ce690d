"""A pattern search among the candidates, within a budget of work.

It only compares, and counts work and not time, so every machine takes the same path, and rounding
in the image hardly ever changes it.
"""

import math
from typing import Generic, TypeVar

from .._engine.threads import ThreadPool
from .candidates import Blur, PatchFilter, first_guesses
from .risk import RiskEstimate

Kind = TypeVar("Kind", Blur, PatchFilter)

# In the units of `RiskEstimate.work`: under a second on one core in float32, and twice that in
# float64, which gets the same budget so that it gets the same choice.
_BUDGET = 3e8
_LEAST_GAIN = 2e-3

# Those that gain most come first, in case the budget ends. Less of the noise's share is made up
# for by a wider kernel, and so is a smaller patch, whose distance is noisier.
_COARSE_MOVES: list[dict[str, float]] = [
    {"width": 0.5},
    {"gamma": 0.4},
    {"patch": 2, "gamma": -0.2},
    {"sigma": 1},
    {"gamma": -0.3, "noise": 0.2},
]
_FINE_MOVES: list[dict[str, float]] = [
    {"gamma": 0.2},
    {"width": 0.25},
    {"noise": 0.05},
    {"sigma": 0.5},
    {"gamma": -0.15, "noise": 0.1},
]


def best_candidate(risk: RiskEstimate, pool: ThreadPool) -> Blur | PatchFilter:
    blurs = _Descent(Blur(0.0), risk, pool, math.inf)
    with pool.part(0, 0):
        for stride in (1, 0.5, 0.25):
            blurs.follow({"width": stride})

    first, *others = first_guesses(risk.survey.steps, blurs.best)
    filters = _Descent(first, risk, pool, _BUDGET)
    for guess in others:
        filters.improves(guess)
    for move in _COARSE_MOVES:
        filters.follow(move)
    if risk.survey.grows:
        filters.improves(_moved(filters.best, {"gamma": 0.5}, 1)._replace(stabilised=False))
    for move in 2 * _FINE_MOVES:
        filters.follow(move)
    return blurs.best if blurs.least < filters.least else filters.best


class _Descent(Generic[Kind]):
    """The best candidate so far."""

    def __init__(self, start: Kind, risk: RiskEstimate, pool: ThreadPool, budget: float) -> None:
        self._risk, self._pool, self._budget = risk, pool, budget
        self._spent = 0.0
        self._tried: set[Kind] = {start}
        self.best: Kind = start
        self.least = self._score(start)

    def follow(self, move: dict[str, float]) -> None:
        """Repeat a move, or else its opposite, for as long as that helps."""
        start = self.best
        for sign in (1, -1):
            while self.improves(_moved(self.best, move, sign)):
                pass
            if self.best != start:
                return

    def improves(self, candidate: Kind) -> bool:
        if candidate in self._tried or self._spent >= self._budget:
            return False
        if not candidate.allowed(self._risk.survey.steps):
            return False
        self._tried.add(candidate)
        score = self._score(candidate)
        if score < self.least - _LEAST_GAIN * abs(self.least):
            self.best, self.least = candidate, score
        return self.best == candidate

    def _score(self, candidate: Kind) -> float:
        done = self._spent / self._budget
        self._spent += self._risk.work(candidate)
        with self._pool.part(done, done):
            return self._risk(candidate)


def _moved(candidate: Kind, move: dict[str, float], sign: int) -> Kind:
    changes = {name: round(getattr(candidate, name) + sign * by, 6) for name, by in move.items()}
    return candidate._replace(**changes)
