"""The manual's examples run, and what it points to exists."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import mapf_flow_ros

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>> " in page.read_text()], ids=lambda page: page.name
)
def test_the_examples_of_a_page(page):
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0


def test_the_examples_in_docstrings():
    modules = {getattr(mapf_flow_ros, name).__module__ for name in mapf_flow_ros.__all__}
    results = [doctest.testmod(importlib.import_module(module)) for module in sorted(modules)]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0


def test_each_result_of_the_paper_names_a_test_that_exists():
    named = re.findall(r"`(test_\w+\.py)::(\w+)`", (ROOT / "docs" / "theory.md").read_text())
    assert named
    for file, test in named:
        assert f"def {test}" in (ROOT / "test" / "flow" / file).read_text()
