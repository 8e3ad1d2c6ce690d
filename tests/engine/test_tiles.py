import math

import numpy as np
import pytest

from napari_local_kernels._engine import tiles


@pytest.mark.parametrize("shape", [(1,), (1000,), (37, 101), (5, 1, 64, 33)])
@pytest.mark.parametrize("most", [1, 50, 10**6])
def test_pieces_cover_every_pixel_once_and_keep_to_their_size(shape, most):
    visits = np.zeros(shape, int)
    for piece in tiles.pieces(shape, most):
        visits[piece] += 1
        assert 0 < visits[piece].size <= most
    assert (visits == 1).all()


@pytest.mark.parametrize(
    ("shape", "halo"), [((10**5, 10**5), (5, 5)), ((900, 900, 900), (7, 7, 7)), ((10**9,), (127,))]
)
def test_a_tile_with_its_rim_stays_small_for_any_image(shape, halo):
    tile = tiles.tile_shape(shape, halo, 2**16, 2**19)
    assert math.prod(n + 2 * r for n, r in zip(tile, halo, strict=True)) <= 2**19


def test_the_rim_ends_at_the_border():
    outer, inner = tiles.with_halo((slice(1, 4), slice(6, 9)), (2, 2), (20, 10))
    assert outer == (slice(0, 6), slice(4, 10))
    assert inner == (slice(1, 4), slice(2, 5))


@pytest.mark.parametrize(("shape", "halo"), [((2000, 2000), 157), ((200, 200, 200), 33)])
def test_a_rim_that_alone_passes_the_size_does_not_shrink_tiles_to_nothing(shape, halo):
    tile = tiles.tile_shape(shape, (halo,) * len(shape), 2**13, 2**16)
    assert all(halo <= side < 2 * halo for side in tile)
