"""Cut an array into tiles, each with a halo of the pixels that reach it."""

import itertools
import math

Region = tuple[slice, ...]


def tile_shape(
    shape: tuple[int, ...], halo: tuple[int, ...], wanted: int, most: int
) -> tuple[int, ...]:
    """Return even tiles of about ``wanted`` pixels with their halo.

    Tiles grow towards ``most`` pixels where the halo would otherwise be most of the work. They pass
    that sooner than get thinner than their halo, which saves little and multiplies the work.
    """
    tile = list(shape)

    def halving_cost(axis: int) -> float:
        # Short rows are slow to copy, which counts as a halo of its own.
        return (halo[axis] + (4 if axis == len(shape) - 1 else 0)) / tile[axis]

    while (padded := math.prod(n + 2 * r for n, r in zip(tile, halo, strict=True))) > wanted:
        axis = min((a for a, n in enumerate(tile) if n > 1), key=halving_cost, default=None)
        if axis is None or tile[axis] < (24 if padded <= most else 2) * halo[axis]:
            break
        tile[axis] = (tile[axis] + 1) // 2
    return tuple(tile)


def regions(shape: tuple[int, ...], tile: tuple[int, ...]) -> list[Region]:
    cuts = (
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, tile, strict=True)
    )
    return list(itertools.product(*cuts))


def pieces(shape: tuple[int, ...], most: int) -> list[Region]:
    """Cut an array into parts of at most so many pixels, with long rows."""
    return regions(shape, tile_shape(shape, (0,) * len(shape), most, most))


def with_halo(
    region: Region, halo: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[Region, Region]:
    """Return the region grown by the halo within the array, and where the original lies in that."""
    outer = tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, length))
        for part, margin, length in zip(region, halo, shape, strict=True)
    )
    return outer, counted_from(region, outer)


def moved(region: Region, into: Region) -> Region:
    """Where a region of a part lies in the array that the part was cut from."""
    pairs = zip(region, into, strict=True)
    return tuple(slice(part.start + at.start, part.stop + at.start) for part, at in pairs)


def counted_from(region: Region, part: Region) -> Region:
    """Where a region of an array lies in a part that was cut from it. It undoes `moved`."""
    pairs = zip(region, part, strict=True)
    return tuple(slice(one.start - at.start, one.stop - at.start) for one, at in pairs)
