"""Run code in a new interpreter, for what only shows at start-up, in a fork or at exit."""

import os
import subprocess
import sys
import textwrap


def run_python(code, **environment):
    """Return what the code prints. It must end well, and write nothing to stderr."""
    finished = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=500,
    )
    assert (finished.returncode, finished.stderr) == (0, ""), finished.stdout + finished.stderr
    return finished.stdout.strip()
