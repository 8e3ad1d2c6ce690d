import math

import pytest

import napari_local_kernels as lk
from napari_local_kernels._running.agreement import agreement_in_words

HUBER = lk.Settings(lk.losses.Huber(5))


@pytest.mark.parametrize(
    ("psnr", "psnr_input", "words"),
    [
        (44.0, 35.6, "covers 62% of the way from the input to the global optimum"),
        (90, 30, "covers more than 99% of the way"),
        (math.inf, 30, "reaches the global optimum exactly"),
        (30.01, 30, "comes no closer"),
        (29.9, 30, "comes no closer"),
        (24, 30, "ends 2 times as far from the global optimum as the input"),
        (-math.inf, 30, "times as far"),
        (math.inf, math.inf, "Neither method changes"),
        (60, math.inf, "the input is already the global optimum"),
        (math.nan, math.nan, "cannot be measured"),
        (-math.inf, -math.inf, "cannot be measured"),
    ],
)
def test_each_kind_of_agreement_has_its_words(psnr, psnr_input, words):
    assert words in agreement_in_words(psnr, psnr_input, HUBER, converged=True)


def test_the_words_claim_no_more_than_is_known():
    assert "global" not in agreement_in_words(44, 35, HUBER, converged=False)
    assert "global" not in agreement_in_words(44, 35, lk.Settings(lk.losses.Welsch(5)), True)
    assert "one-shot" not in agreement_in_words(44, 35, HUBER.replace(iterations=3), True)
