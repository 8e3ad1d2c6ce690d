"""What a widget builds on: the reporter's calls, and the command for the same run."""

from pathlib import Path

from cli.inputs import assert_holds, filtered, save
from napari_local_kernels._cli.main import main
from napari_local_kernels._pipeline.batch import run_batch
from napari_local_kernels._pipeline.command_line import command_words
from napari_local_kernels._pipeline.denoising import Denoise
from napari_local_kernels._pipeline.options import Options
from napari_local_kernels._pipeline.reporting import Reporter
from napari_local_kernels._pipeline.settings_choice import SettingsChoice

KEYWORDS = {"kernel": "Gaussian", "gamma": 30, "sigma": 6, "strength": 0.5, "window": (5, 5)}


class Listening(Reporter):
    def __init__(self):
        self.heard = []

    def found(self, sources):
        self.heard.append([source.name for source in sources])

    def done(self, source, *, skipped):
        self.heard.append((source.name, "skipped" if skipped else "written"))

    def fail(self, source, error):
        self.heard.append((source.name, "failed"))


def test_each_source_ends_once_and_the_command_does_the_same():
    image = save("-in/a.tif")
    keywords = KEYWORDS | {"axes": (-2, -1)}
    words = command_words("denoise", "-in", "out", **keywords, overwrite=True, dtype=None)
    assert main(words[1:]) == 0
    assert_holds("out/a.tif", filtered(image), atol=0)
    save("-in/c.tif")
    Path("-in/b.tif").write_text("damaged")
    options, listener = Options("-in", "out", skip_finished=True), Listening()
    summary = run_batch(Denoise(SettingsChoice.of(**keywords)), options, listener)
    assert listener.heard == [
        ["a.tif", "b.tif", "c.tif"],
        ("a.tif", "skipped"), ("b.tif", "failed"), ("c.tif", "written"),
    ]  # fmt: skip
    assert (summary.written, list(summary.failed)) == ([Path("out/c.tif")], [Path("-in/b.tif")])
