"""Tell a spot from a ridge: by how much a pixel exceeds each line through it, on both sides."""

from collections.abc import Callable
from typing import Any

import numpy as np


def build_ridge_loop() -> Callable[..., None]:
    """Return the loop, which writes the least such excess to ``out`` where it is beyond ``least``.

    Each row of ``lines`` is a step down and across. Beyond a plane's edges lie its nearest values.
    """

    def ridge_loop(planes: Any, lines: Any, least: float, out: Any) -> None:
        count, height, width = planes.shape
        for plane in range(count):
            for y in range(height):
                for x in range(width):
                    excess = np.inf
                    for line in range(len(lines)):
                        ridge = 0.0
                        for sign in (-1, 1):
                            row = min(max(y + sign * lines[line, 0], 0), height - 1)
                            column = min(max(x + sign * lines[line, 1], 0), width - 1)
                            ridge += planes[plane, np.uintp(row), np.uintp(column)] / 2
                        excess = min(excess, planes[plane, y, x] - ridge)
                        if excess <= least:  # nearly all pixels end at the first line
                            break
                    else:
                        out[plane, y, x] = excess

    return ridge_loop
