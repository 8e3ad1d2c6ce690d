"""The type of an array in memory."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
