"""Draw the gallery's pictures again: python scripts/gallery.py [SCRIPT ...]"""

import runpy
import sys
from functools import partial
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt

GALLERY = Path(__file__).parents[1] / "docs" / "gallery"


def draw(script: Path, picture: Path) -> dict[str, object]:
    """Run a script, save the figure that it would show, and return its variables."""
    plt.switch_backend("agg")
    with mock.patch.object(plt, "show", partial(plt.savefig, picture, dpi=100)):
        variables = runpy.run_path(str(script))
    plt.close()
    return variables


if __name__ == "__main__":
    for script in list(map(Path, sys.argv[1:])) or sorted(GALLERY.glob("*.py")):
        draw(script, script.with_suffix(".png"))
