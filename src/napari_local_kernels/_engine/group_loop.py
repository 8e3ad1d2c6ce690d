"""Wiener's gain along the principal axes of each group of similar blocks.

With a pilot's centred blocks as the rows of X, and the noise's energy in each as D, the filter
removes D (XXᵀ + D)⁻¹ times the image's centred blocks. That takes no eigenvectors.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .matching_loop import MEMBERS
from .simd import filled, load, multiply_add, store, transpose

# A block's rows are copied in pieces of this length.
_PIECE = 8
# Beyond this ratio of signal to noise in power, float32 cannot invert, and a group fades out.
_MOST_CONTRAST = 3e4
_LEAST_SHARE = 1e-6


def build_group_loop(lanes: int) -> Callable[..., None]:
    """Return the loop, which adds to ``removed`` and ``weights`` from the index ``first`` on."""

    def group_loop(
        image: Any, pilot: Any, variance: Any, members: Any, shares: Any, pieces: Any,
        window: Any, first: int, removed: Any, weights: Any, work: Any,
    ) -> None:  # fmt: skip
        size = window.size
        pilots, blocks, columns = 0, MEMBERS * size, 2 * MEMBERS * size
        matrix, noise = 3 * MEMBERS * size, (3 * size + MEMBERS) * MEMBERS
        zero = filled(work, 0, lanes)

        def number(at: int) -> Any:
            return filled(work, work[np.uintp(at)], lanes)

        def for_members(at: int) -> Any:
            return filled(work, work[np.uintp(at)], MEMBERS)

        def gather_centred(plane: Any, base: int, group: int, total: Any) -> None:
            for i in range(MEMBERS):
                corner = members[group, i]
                for k in range(len(pieces)):
                    piece = load(plane, corner + pieces[k], _PIECE)
                    store(work, base + i * size + k * _PIECE, piece)
            for run in range(base, base + size, lanes):
                mean, own = zero, load(work, run, lanes)
                for i in range(MEMBERS):
                    share = filled(work, shares[group, i] / total, lanes)
                    mean = multiply_add(load(work, run + i * size, lanes) - own, share, mean)
                for at in range(run, run + MEMBERS * size, size):
                    store(work, at, load(work, at, lanes) - own - mean)

        def multiply(left: int, inner: int, right: int, length: int, out: int) -> None:
            """(MEMBERS × inner) times (inner × length), four rows at a time."""
            for run in range(0, length, lanes):
                for i in range(0, MEMBERS, 4):
                    a = b = c = d = zero
                    for j in range(inner):
                        row, at = load(work, right + j * length + run, lanes), left + i * inner + j
                        a = multiply_add(number(at), row, a)
                        b = multiply_add(number(at + inner), row, b)
                        c = multiply_add(number(at + 2 * inner), row, c)
                        d = multiply_add(number(at + 3 * inner), row, d)
                    store(work, out + i * length + run, a)
                    store(work, out + (i + 1) * length + run, b)
                    store(work, out + (i + 2) * length + run, c)
                    store(work, out + (i + 3) * length + run, d)

        def invert() -> None:
            """Gauss–Jordan, in place. The matrix is positive definite, and needs no pivoting."""
            for k in range(MEMBERS):
                at = matrix + k * MEMBERS
                inverse = filled(work, 1 / work[np.uintp(at + k)], MEMBERS)
                unit = load(work, noise + 2 * MEMBERS - k, MEMBERS)
                others = filled(work, 1, MEMBERS) - unit
                pivot = multiply_add(load(work, at, MEMBERS), others, unit) * inverse
                for row in range(matrix, noise, MEMBERS):
                    kept = load(work, row, MEMBERS) * others
                    store(work, row, kept - for_members(row + k) * pivot)
                store(work, at, pivot)

        work[noise + 2 * MEMBERS] = 1  # among zeros, from which each unit vector is read
        for group in range(len(members)):
            total = np.float32(0)
            for i in range(MEMBERS):
                total += shares[group, i]
            if total == 0:
                continue
            gather_centred(pilot, pilots, group, total)
            gather_centred(image, blocks, group, total)
            for i in range(0, MEMBERS, _PIECE):
                for k in range(0, size, _PIECE):
                    transpose(work, i * size + k, size, columns + k * MEMBERS + i, MEMBERS, _PIECE)
            multiply(pilots, size, columns, MEMBERS, matrix)
            contrast = 0.0
            for i in range(MEMBERS):
                energy = size * variance[members[group, i]] / max(shares[group, i], _LEAST_SHARE)
                contrast += work[matrix + i * (MEMBERS + 1)] / energy
                work[noise + i] = energy
                work[matrix + i * (MEMBERS + 1)] += energy
            trust = min(2 - 2 * contrast / _MOST_CONTRAST, 1)
            if not trust > 0:
                continue
            invert()
            for i in range(MEMBERS):
                at = matrix + i * MEMBERS
                store(work, at, load(work, at, MEMBERS) * for_members(noise + i))
            multiply(matrix, MEMBERS, blocks, size, pilots)
            for i in range(MEMBERS):
                # As for single blocks, one that lets less noise through is trusted more.
                kept = min(max(1 - work[matrix + i * (MEMBERS + 1)], 0), 1)
                weight = filled(work, trust * shares[group, i] / (kept + 1 / total), _PIECE)
                corner = members[group, i] - first
                for k in range(len(pieces)):
                    at = corner + pieces[k]
                    share = weight * load(window, k * _PIECE, _PIECE)
                    piece = load(work, i * size + k * _PIECE, _PIECE)
                    store(removed, at, multiply_add(share, piece, load(removed, at, _PIECE)))
                    store(weights, at, share + load(weights, at, _PIECE))

    return group_loop
