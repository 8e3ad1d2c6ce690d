import re
import sys
from typing import NamedTuple

import pytest

from napari_local_kernels._cli.main import main


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder. Words after the first argument may hold spaces."""
    monkeypatch.chdir(tmp_path)

    def run(line, *words, status=0):
        try:
            returned = main([*line.split(), *map(str, words)])
        except SystemExit as leaving:
            returned = leaving.code
        out, err = capsys.readouterr()
        if not sys.stderr.isatty():  # then whether a progress bar appears depends on the clock
            err = re.sub(r"\r.*\r", "", err)
        finished = Finished(returned, out, err)
        assert finished.status == status, finished.out + finished.err
        return finished

    return run
