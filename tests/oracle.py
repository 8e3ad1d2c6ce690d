"""The model, slowly: a list of every pair, dense matrices and general-purpose minimisers.

It shares no code with the package. Every axis is spatial, except the last with ``channels=True``.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, special


class Penalty(NamedTuple):
    rho: Callable
    slope: Callable
    curvature: Callable

    def weight(self, t):
        """ρ′(t)/t, which tends to ρ″(0)."""
        t = np.asarray(t, float)
        return np.divide(self.slope(t), t, out=self.curvature(t) + 0 * t, where=t > 0)


def kernel(name, gamma):
    s = math.sqrt(2) * gamma
    return {
        "Boxcar": lambda t: np.heaviside(gamma - t, 1),
        "Gaussian": lambda t: np.exp(-t * t / (s * s)),
        "Cauchy": lambda t: s * s / (s * s + t * t),
        "Exponential": lambda t: np.exp(-t / s),
        "Constant": lambda t: 1 + 0 * t,
    }[name]


def penalty(name, gamma):
    """A loss by name; "Cauchy 2" is that kernel's second-order loss, and "Barron 1" has β = 1."""
    if name.startswith("Barron"):
        return _barron(gamma, float(name.split()[1]))
    g, s = gamma, math.sqrt(2) * gamma
    box, bell, tail, decay = (kernel(k, g) for k in ("Boxcar", "Gaussian", "Cauchy", "Exponential"))
    area = g * math.sqrt(math.pi / 2)
    return {
        "Quadratic": Penalty(lambda t: t * t / 2, lambda t: t, lambda t: 1 + 0 * t),
        "TotalVariation": Penalty(lambda t: g * t, lambda t: g + 0 * t, lambda t: 0 * t),
        "Huber": Penalty(lambda t: special.huber(g, t), lambda t: np.clip(t, 0, g), box),
        "Welsch": Penalty(
            lambda t: g * g * (1 - bell(t)),
            lambda t: t * bell(t),
            lambda t: bell(t) * (g * g - t * t) / (g * g),
        ),
        "Lorentzian": Penalty(
            lambda t: -g * g * np.log(tail(t)),
            lambda t: t * tail(t),
            lambda t: s * s * (s * s - t * t) / (s * s + t * t) ** 2,
        ),
        "TruncatedQuadratic": Penalty(
            lambda t: np.clip(t * t, 0, g * g) / 2, lambda t: t * box(t), box
        ),
        "Exponential 1": Penalty(
            lambda t: s * s * special.gammainc(2, t / s),
            lambda t: t * decay(t),
            lambda t: decay(t) * (s - t) / s,
        ),
        "Gaussian 2": Penalty(
            lambda t: area * t * special.erf(t / s) + g * g * (bell(t) - 1),
            lambda t: area * special.erf(t / s),
            bell,
        ),
        "Cauchy 2": Penalty(
            lambda t: s * t * np.arctan2(t, s) + g * g * np.log(tail(t)),
            lambda t: s * np.arctan2(t, s),
            tail,
        ),
        "Exponential 2": Penalty(
            lambda t: s * t + s * s * np.expm1(-t / s), lambda t: -s * np.expm1(-t / s), decay
        ),
    }[name]


def _barron(gamma, beta):
    if beta in (0, -math.inf):
        return penalty("Welsch" if beta else "Lorentzian", gamma)
    c = max(1, 2 - beta) * gamma**2

    def power(t, less):
        return (1 + t * t / c) ** (beta / 2 - less)

    return Penalty(
        lambda t: c / beta * (power(t, 0) - 1),
        lambda t: t * power(t, 1),
        lambda t: power(t, 1) + (beta - 2) * t * t / c * power(t, 2),
    )


def _box(sides, ndim):
    halves = [side // 2 for side in np.broadcast_to(sides, ndim).tolist()]
    return list(itertools.product(*(range(-half, half + 1) for half in halves)))


class Graph:
    """Every ordered pair (i, j) of an image's present pixels, and which pairs each patch holds."""

    def __init__(self, image, *, window, patch=1, spatial_sigma=None, steps=1, channels=False):
        image = np.asarray(image, float)
        self.shape, grid = image.shape, image.shape[:-1] if channels else image.shape
        self.x = image.reshape(math.prod(grid), -1)
        self.present = np.isfinite(self.x).all(axis=1)
        number = {place: i for i, place in enumerate(np.ndindex(grid)) if self.present[i]}

        def moved(place, by):
            return tuple(map(int.__add__, place, by))

        closeness = {
            offset: math.exp(-((math.hypot(*np.multiply(offset, steps)) / spatial_sigma) ** 2) / 2)
            if spatial_sigma
            else 1.0
            for offset in _box(window, len(grid))
            if any(offset)
        }
        pairs = [(at, by) for at in number for by in closeness if moved(at, by) in number]
        self.i = np.array([number[at] for at, _ in pairs], int)
        self.j = np.array([number[moved(at, by)] for at, by in pairs], int)
        self.h = np.array([closeness[by] for _, by in pairs]) / sum(closeness.values())

        row, shifts = {pair: n for n, pair in enumerate(pairs)}, _box(patch, len(grid))
        held = [
            (n, row[other])
            for (at, by), n in row.items()
            for shift in shifts
            if (other := (moved(at, shift), by)) in row
        ]
        #: Row p has 1/(patch size) for each pair in the patch around pair p.
        self.holds = sparse.csr_array(
            (np.full(len(held), 1 / len(shifts)), tuple(np.array(held, int).reshape(-1, 2).T)),
            shape=(len(pairs), len(pairs)),
        )
        self.share = self.holds.sum(axis=1)

    def _rows(self, u):
        return self.x if u is None else np.asarray(u, float).reshape(self.x.shape)

    def _steps(self, u):
        return self._rows(u)[self.i] - self._rows(u)[self.j]

    def distances(self, u=None):
        return np.sqrt(self.holds @ np.square(self._steps(u)).mean(axis=1) / self.share)

    def weights(self, k, u=None):
        return self.h * (self.holds.T @ k(self.distances(u)))

    def per_pixel(self, of_pairs):
        total = np.zeros((len(self.x), *of_pairs.shape[1:]))
        np.add.at(total, self.i, of_pairs)
        return total

    def pull(self, k, u=None):
        return self.per_pixel(self.weights(k, u)[:, None] * self._steps(u)).reshape(self.shape)

    def phi(self, rho, u=None):
        return self.x.shape[1] * np.dot(self.h * self.share, rho(self.distances(u))) / 2

    def objective(self, rho, sigma, u):
        change = self._rows(u)[self.present] - self.x[self.present]
        return np.square(change).sum() / 2 + sigma**2 * self.phi(rho, u)

    def residual(self, loss, sigma, u):
        """The objective's gradient, 0 at absent pixels."""
        gradient = sigma**2 * self._rows(self.pull(loss.weight, u))
        gradient[self.present] += self._rows(u)[self.present] - self.x[self.present]
        return gradient.reshape(self.shape)

    def kernel_matrix(self, k, sigma):
        """K, dense, among the present pixels."""
        matrix = np.eye(len(self.x))
        matrix[self.i, self.j] = sigma**2 * self.weights(k)
        return matrix[np.ix_(self.present, self.present)]

    def with_present(self, values):
        image = self.x.copy()
        image[self.present] = np.reshape(values, (self.present.sum(), -1))
        return image.reshape(self.shape)


def local_filter(image, k, *, sigma=1.0, form="normalized", alpha=1.0, iterations=1, **near):
    for _ in range(iterations):
        graph = Graph(image, **near)
        K, x = graph.kernel_matrix(k, sigma), graph.x[graph.present]
        d = K.sum(axis=1)
        D, step = np.diag(d), alpha
        if alpha == "mean":
            step = 1 / d.mean()
        elif alpha == "optimal":
            above = np.trace(K @ (K / d[:, None])) - 2 * np.trace(K) + np.trace(D)
            step = above / (np.trace(K @ K) - 2 * np.trace(K @ D) + np.trace(D @ D))
        result = K @ x / d[:, None] if form == "normalized" else x - step * (D - K) @ x
        image = graph.with_present(result)
    return image


def minimise(image, loss, *, sigma=1.0, **near):
    """The MAP solution for a smooth convex loss."""
    graph = Graph(image, **near)

    def value_and_gradient(values):
        u = graph.with_present(values)
        gradient = graph.residual(loss, sigma, u).reshape(graph.x.shape)[graph.present]
        return graph.objective(loss.rho, sigma, u), gradient.ravel()

    start = graph.x[graph.present].ravel()
    found = optimize.minimize(
        value_and_gradient, start, jac=True, method="L-BFGS-B", options={"ftol": 0, "gtol": 1e-10}
    )
    return graph.with_present(found.x)


def variation_in_1d(signal, weight):
    """Minimise ½‖u − x‖² + weight·Σ|uₙ₊₁ − uₙ| exactly, for a signal without equal neighbours.

    As the weight grows from 0, each level stretch moves at a steady rate until it meets the next,
    and the two never part again.
    """
    sums, counts, signs = (
        np.array(signal, float),
        np.ones(len(signal), int),
        np.sign(np.diff(signal)),
    )
    while True:
        means, rates = sums / counts, np.diff(signs, prepend=0, append=0) / counts
        closing = signs * np.diff(rates) < 0
        meetings = np.full(len(signs), np.inf)
        meetings[closing] = -np.diff(means)[closing] / np.diff(rates)[closing]
        if meetings.min(initial=np.inf) > weight:
            return np.repeat(means + weight * rates, counts)
        first = meetings.argmin()
        sums[first + 1] += sums[first]
        counts[first + 1] += counts[first]
        sums, counts, signs = (np.delete(array, first) for array in (sums, counts, signs))


def variation(image, gamma, *, sigma=1.0, rounds=4000, **near):
    """The MAP solution for total variation, by ADMM with a group of differences for each patch."""
    graph = Graph(image, **near)
    x = np.where(graph.present[:, None], graph.x, 0)
    holds = graph.holds.tocoo()
    group, member = holds.coords
    pixels = sparse.eye_array(len(x), format="csr")
    A = sparse.diags_array(np.sqrt(holds.data)) @ (
        pixels[graph.i[member]] - pixels[graph.j[member]]
    )
    price = sigma**2 * gamma * graph.h * np.sqrt(x.shape[1] * graph.share) / 2
    stiffness = 10 * graph.h.mean()
    inverse = linalg.inv(np.eye(len(x)) + stiffness * (A.T @ A).toarray())
    split, debt = A @ x, np.zeros((len(group), x.shape[1]))
    for _ in range(rounds):
        u = inverse @ (x + stiffness * (A.T @ (split - debt)))
        wanted = A @ u + debt
        lengths = np.sqrt(np.bincount(group, np.square(wanted).sum(axis=1)))
        split = wanted * (1 - price / np.maximum(stiffness * lengths, price))[group, None]
        debt = wanted - split
    return graph.with_present(u[graph.present])
