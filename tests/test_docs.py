"""Run the examples of every page, in order, in a folder that holds the example data.

A `python` block is run, and so is each `$` line of a `console` block. A block that opens with a comment
naming a file is saved as that file.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mtmlib.project import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "config/README.md",
    *sorted(ROOT.glob("docs/*.md")),
]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# (\S+\.(?:py|yaml))\n")


def examples(page):
    return [
        (kind, text)
        for kind, text in BLOCK.findall(page.read_text())
        if kind in ("python", "console", "yaml")
    ]


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def forgetting_modules(tmp_path):
    """A page's modules, such as mine.py, must not stand in for a later test's of the same name."""
    yield
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.mark.slow
@pytest.mark.usefixtures("forgetting_modules")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: str(page.relative_to(ROOT))
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data/examples", tmp_path / "data/examples")
    (tmp_path / "run").write_text('#!/bin/sh\nexec "$@"\n')  # the tests are already in its environment
    (tmp_path / "run").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {"__name__": "__main__"}
    for kind, text in examples(page):
        if file := FILE.match(text):
            Path(file[1]).write_text(text)
        elif kind == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            assert kind == "console", f"Name this block's file in its first line:\n{text}"
            for command in re.findall(r"^\$ ((?:.*\\\n)*.*)", text, re.MULTILINE):
                done = subprocess.run(command, shell=True, capture_output=True, text=True)
                assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_index_lists_every_page():
    listed = re.findall(r"^- \[.*\]\((.*)\)", (ROOT / "docs/index.md").read_text(), re.MULTILINE)
    titled = {page for page in PAGES if page.read_text().startswith("# ")}  # The others only point elsewhere.
    unlisted = titled - {(ROOT / "docs" / name).resolve() for name in listed}
    assert unlisted == {ROOT / "README.md", ROOT / "docs/index.md"}
