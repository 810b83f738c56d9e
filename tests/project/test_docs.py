"""The examples in the README, the docs and the docstrings really run."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import pytest

import gpulamcc as lcc
from gpulamcc._adapters import graspologic
from gpulamcc._public import calls, estimator, explaining, linking, updating, wedge_calls

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, command, tmp_path, monkeypatch):
    """A pycon block is a doctest. In a console block, each command is followed by its output."""
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0
    for example in "".join(blocks(page, "console")).split("$ gpulamcc ")[1:]:
        line, *shown = example.splitlines()
        status, out, err = command(*shlex.split(line))
        assert status == 0, err
        assert set(shown) <= set(out.splitlines())
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / link if link else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{link}#{anchor}"


@pytest.mark.parametrize(
    "module", [calls, wedge_calls, explaining, linking, updating, estimator, graspologic]
)
def test_docstrings(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text()
    result = lcc.cluster("example:")
    public = [
        name
        for thing in (result, lcc.read_graph("example:"))
        for name in dir(thing)
        if name[0] != "_"
    ]
    assert [name for name in (*lcc.__all__, *public) if not re.search(rf"`{name}\b", text)] == []


def test_every_call_describes_its_parameters():
    calls = [getattr(lcc, name) for name in lcc.__all__ if name.islower()]
    for call in [*calls, lcc.tl.leiden, lcc.distributed.cluster, graspologic.hierarchical_leiden]:
        described = re.findall(r"^\**(\w+)(?: : default .*)?\n    \S", call.__doc__, re.MULTILINE)
        assert set(inspect.signature(call).parameters) <= set(described)
        assert "\nExamples\n--------\n>>> " in call.__doc__
