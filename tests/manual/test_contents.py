"""The manual leaves out no page, public name or option, and names none that does not exist."""

import argparse
import re
from pathlib import Path

import napari_local_kernels as lk
from napari_local_kernels._cli.arguments import build_parser

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
README = (ROOT / "README.md").read_text(encoding="utf-8")
MANUAL = README + "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))


def options():
    """Each option of each verb, with all of its spellings."""
    [verbs] = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return [action for verb in verbs.choices.values() for action in verb._actions]


def test_the_readme_leads_to_every_page():
    pages = {page.name for page in (*DOCS.glob("*.md"), *DOCS.glob("*.rst"))} - {"index.md"}
    table = "".join(line for line in README.splitlines() if line.startswith("|"))
    assert set(re.findall(r"\(docs/([\w.-]+)\)", table)) == pages


def test_the_python_reference_has_every_public_name_once():
    reference = (DOCS / "api.rst").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto\w+:: (?:napari_local_kernels\.)?(\w+)", reference, re.M)
    assert sorted(listed) == sorted(["napari_local_kernels", *lk.__all__])


def test_the_manual_names_every_option():
    """A setting may stand under its name in Python, since its option has the same name."""
    words = set(re.findall(r"`(\w+)[`=]|(--[\w-]+)", MANUAL))
    named = {name or option for name, option in words}
    missing = {
        a.dest for a in options() if a.option_strings and not {a.dest, *a.option_strings} & named
    }
    assert not missing


def test_every_option_that_the_manual_names_exists():
    of_benchmarks = {"--gigabytes", "--long"}
    known = {spelling for action in options() for spelling in action.option_strings}
    assert set(re.findall(r"`(--[a-z][\w-]*)", MANUAL)) - of_benchmarks <= known
