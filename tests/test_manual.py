"""The manual's examples run, and its lists match the code."""

import re
import shlex
from pathlib import Path

import pytest

import continuation as ct
from continuation.cli.arguments import build_parser
from continuation.model.operations import FUNCTIONS, SHORTHANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def has_examples(page):
    return re.search(r"^```python|^```sh\ncontinuation ", text(page), re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, run, write):
    names = {}
    for language, file, code in BLOCK.findall(text(page)):
        if file:
            write(file, code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for program, *words in map(shlex.split, code.splitlines()):
                if program == "continuation":
                    outcome = run(*words)
                    assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, heading in (link.partition("#") for link in re.findall(r"\]\((.*?)\)", text(page))):
        assert (page.parent / target).is_file()
        if heading:
            assert f"# {heading.replace('-', ' ')}\n" in text(page.parent / target).lower()


def test_the_public_names_are_the_listed_ones():
    listing = text("docs/reference.md").partition("## Functions")[2].partition("## Kinds")[0]
    assert sorted(re.findall(r"^\| `(\w+)", listing, re.MULTILINE)) == sorted(ct.__all__)


def test_every_option_is_listed():
    commands = build_parser()._subparsers._group_actions[0].choices
    options = {flag for command in commands.values() for flag in command._option_string_actions}
    assert options - set(re.findall(r"--?[a-z][-a-z]*", text("docs/reference.md"))) == {"-h"}


def test_every_function_is_listed():
    listing = text("docs/models.md").partition("| Kind | Functions |")[2].partition("\n\n")[0]
    assert {*FUNCTIONS, *SHORTHANDS} <= set(re.findall(r"\w+", listing))
