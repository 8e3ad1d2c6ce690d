"""The whole reproduction on a small crop, with its experiments done again by the oracle."""

import csv
import math
from collections import Counter

import imageio.v3 as imageio
import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from napari_local_kernels import losses, map_denoise
from napari_local_kernels._paper.agreement import agreement
from napari_local_kernels._paper.photograph import Photograph
from napari_local_kernels._paper.reproduce import reproduce

import oracle

SIZE = 16
#: The oracle's names for each kernel's losses of the first and the second order.
LOSSES = {
    "Gaussian": ("Welsch", "Gaussian 2"),
    "Boxcar": ("TruncatedQuadratic", "Huber"),
    "Exponential": ("Exponential 1", "Exponential 2"),
}


class Run:
    def __init__(self, folder):
        self.folder, self.progress = folder, []
        self.table = reproduce(folder, size=SIZE, progress=self.progress.append)
        with (folder / "paper-table.csv").open(encoding="utf-8-sig", newline="") as file:
            self.rows = list(csv.DictReader(file))

    def row(self, experiment, quantity):
        return next(
            row
            for row in self.rows
            if experiment in row["experiment"] and row["quantity"].startswith(quantity)
        )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return Run(tmp_path_factory.mktemp("paper") / "new földer")


def psnr(first, second):
    return peak_signal_noise_ratio(first, second, data_range=255)


def test_every_figure_is_drawn_and_only_the_table_is_beside_them(run):
    figures = ["kernels", "barron", "dirichlet-filters", "dirichlet-distance", "huber"]
    figures += ["huber-sweep"] + [
        f"bilateral-{kernel.lower()}-{kind}"
        for kernel in LOSSES
        for kind in ("noise-0", "noise-30", "sweeps")
    ]
    names = [f"paper-{figure}.png" for figure in figures]
    assert {path.name for path in run.folder.iterdir()} == {
        *names, "paper-table.md", "paper-table.csv",
    }  # fmt: skip
    assert all(imageio.imread(run.folder / name)[..., 0].std() > 10 for name in names)
    assert (run.folder / "paper-table.md").read_text(encoding="utf-8") == run.table


def test_each_printed_psnr_stands_beside_ours_and_the_baseline(run):
    printed = {
        "Huber": ("37.10", "29.24"),
        "Gaussian": ("48.48", "42.75"),
        "Boxcar": ("44.09", "36.79"),
        "Exponential": ("46.13", "44.07"),
    }
    lines = [[cell.strip() for cell in line.split("|")[1:5]] for line in run.table.splitlines()]
    for experiment, values in printed.items():
        for order, value in zip(("first order", "second order"), values, strict=True):
            row = run.row(experiment, order)
            measured = [f"{float(row[column]):.2f}" for column in ("ours", "unfiltered")]
            assert [row["quantity"], value, *measured] in lines


def test_the_csv_lists_each_point_once(run):
    counts = Counter((row["experiment"], row["quantity"]) for row in run.rows)
    assert max(counts.values()) == 1


def test_progress_rises_to_the_end(run):
    assert run.progress == sorted(run.progress)
    assert run.progress[0] < 0.1 < 1 == run.progress[-1]


@pytest.mark.parametrize("sigma", [1.5, 2.1, 5])
def test_huber_rows_match_the_oracle(run, sigma):
    noisy, huber = Photograph(SIZE).with_noise(10).astype(float), oracle.penalty("Huber", 5)
    solved = oracle.minimise(noisy, huber, sigma=sigma, window=11)
    for order, kernel in (("first", huber.weight), ("second", huber.curvature)):
        local = oracle.local_filter(noisy, kernel, sigma=sigma, form="division-free", window=11)
        row = run.row("Huber", f"{order} order, σ = {sigma}")
        assert float(row["ours"]) == pytest.approx(psnr(solved, local), abs=0.1)
        assert float(row["unfiltered"]) == pytest.approx(psnr(solved, noisy), abs=0.02)


@pytest.mark.parametrize("kernel", LOSSES)
@pytest.mark.parametrize("order", [1, 2])
def test_bilateral_rows_match_the_oracle_at_a_strength_that_is_best(run, kernel, order):
    noisy, near = Photograph(SIZE).with_noise(30).astype(float), {"window": 11, "spatial_sigma": 10}
    unscaled = np.exp(-(np.arange(-5, 6) ** 2) / 200).sum() ** 2 - 1
    filtered = oracle.local_filter(
        noisy, oracle.kernel(kernel, 30),
        sigma=math.sqrt(unscaled), form="division-free", alpha="mean", **near,
    )  # fmt: skip
    row = run.row(kernel, f"{('first', 'second')[order - 1]} order, γ = 30, noise 30, best σ")
    best = float(row["quantity"].rpartition("=")[2])
    loss = oracle.penalty(LOSSES[kernel][order - 1], 30)
    weaker, same, stronger = (
        psnr(filtered, oracle.minimise(noisy, loss, sigma=best * factor, **near))
        for factor in (0.9, 1, 1.1)
    )
    # Two solvers may end at different stationary points of a non-convex loss.
    assert float(row["ours"]) == pytest.approx(same, abs=0.5 if order == 1 else 0.05)
    assert same > max(weaker, stronger)
    assert float(row["unfiltered"]) == pytest.approx(psnr(filtered, noisy), abs=0.01)


def test_a_solver_that_stops_short_is_noted():
    noisy = Photograph(SIZE).with_noise(10)
    short, full = (
        map_denoise(noisy, losses.Huber(gamma=5), sigma=5, max_iterations=n) for n in (1, 1000)
    )
    assert "the solver stopped" in agreement("", noisy, short.image, noisy, short).note
    assert not agreement("", noisy, full.image, noisy, full).note


def test_a_file_in_place_of_the_folder_is_refused_and_kept(tmp_path):
    (file := tmp_path / "notes").write_text("mine")
    with pytest.raises(NotADirectoryError, match="name a folder"):
        reproduce(file)
    assert file.read_text() == "mine"


def test_cancelling_leaves_whole_figures_and_no_table(tmp_path):
    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reproduce(tmp_path, size=SIZE, progress=cancel)
    assert {path.suffix for path in tmp_path.iterdir()} == {".png"}
