import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_local_kernels._engine.chunks import ChunkGrid

shapes = st.tuples(*[st.integers(1, 24)] * 3)
halos = st.tuples(*[st.integers(0, 5)] * 3)


def at_most(pixels):
    return lambda grid: math.prod(grid.largest) <= pixels


def check_cover(grid):
    """Each pixel lies in one chunk, whose halo has every pixel within reach and no other."""
    covered, places = np.zeros(grid.shape, int), np.indices(grid.shape)
    for chunk in grid:
        covered[chunk.region] += 1
        own, seen = places[:, *chunk.region], places[:, *chunk.outer]
        assert np.array_equal(seen[:, *chunk.inner], own)
        for axis, width in enumerate(grid.halo):
            assert seen[axis].min() == max(own[axis].min() - width, 0)
            assert seen[axis].max() == min(own[axis].max() + width, grid.shape[axis] - 1)
        assert np.all(np.less_equal(chunk.outer_shape, grid.largest_with_halo))
    assert (covered == 1).all()


@given(shapes, halos, st.integers(50, 5000), st.sets(st.integers(0, 2), max_size=1))
def test_halved_chunks_cover_the_image_and_keep_whole_axes(shape, halo, pixels, whole):
    grid = ChunkGrid.regular(shape, shape, halo).halved_until(at_most(pixels), whole)
    check_cover(grid)
    for axis, side in enumerate(grid.largest):
        assert side == shape[axis] or (axis not in whole and side.bit_count() == 1)
        assert side >= min(halo[axis], shape[axis])


@given(st.tuples(*[st.lists(st.integers(0, 7), min_size=1, max_size=5).filter(any)] * 3), halos)
def test_merged_chunks_are_unions_of_the_stored_ones(stored, halo):
    stored, least = tuple(map(tuple, stored)), [2 * width + 1 for width in halo]
    grid = ChunkGrid.merged(stored, halo, least, 10**9)
    check_cover(grid)
    for edges, sides, old, side in zip(grid.edges, grid.sides, stored, least, strict=True):
        assert set(edges) <= {0, *np.cumsum(old)}
        assert all(length >= side for length in sides[:-1])


def test_merged_planes_are_cut_across_however_long_the_movie():
    for frames in (100, 10_000):
        planes = ((1,) * frames, (2048,), (2048,))
        grid = ChunkGrid.merged(planes, (10, 100, 100), (40, 400, 400), 2**24)
        assert grid.largest == (40, 512, 512)


def test_the_cost_is_how_often_a_pixel_is_filtered():
    grid = ChunkGrid.regular((64, 96), (16, 32), (3, 5))
    filtered = sum(math.prod(chunk.outer_shape) for chunk in grid) / (64 * 96)
    assert math.isclose(grid.cost(), 1.1 * filtered)


def test_free_cuts_come_first_and_none_passes_the_highest_cost():
    whole = ChunkGrid.regular((8, 64, 64), (8, 64, 64), (0, 2, 2))
    assert whole.halved_until(at_most(1), most_cost=whole.cost()).largest == (1, 64, 64)
    stored = (4, 64, 64)
    assert whole.halved_until(at_most(1), (), stored, most_cost=whole.cost()).largest == stored
