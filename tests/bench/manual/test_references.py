"""What the manual points to: pages, headings, pictures, files, commands, flags and targets."""

import re
from collections import Counter

import pytest
import typer

import drivers
from agent import api
from agent.cli.app import app
from tests.support.manual import DOCS, PAGES, ROOT, blocks, headings, inline

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
COMMANDS = typer.main.get_command(app).commands


def anchors(page):
    """As GitHub makes them. A heading that comes again gets a number."""
    seen, found = Counter(), set()
    for heading in headings(page):
        anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
        found.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
        seen[anchor] += 1
    return found


def links(page):
    """Yield the file and the anchor of each link and picture that stays in the project."""
    for token in inline(page, "link_open", "image"):
        link = token.attrs.get("href") or token.attrs["src"]
        if not re.match("https?:", link):
            file, _, anchor = link.partition("#")
            yield (page.parent / file).resolve() if file else page, anchor


def code_of(page):
    spans = [token.content for token in inline(page, "code_inline")]
    return "\n".join([*spans, *(block.text for block in blocks([page], "sh"))])


@each_page
def test_every_link_and_picture_leads_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}
    shown = {target for page in PAGES for target, _ in links(page)}
    assert {*DOCS.rglob("*.png"), *DOCS.rglob("*.svg")} <= shown


@each_page
def test_every_command_and_flag_that_a_page_shows_exists(page):
    for name, rest in re.findall(
        r"(?m)^(?:sudo (?:-u \w+ )?)?structwatch (\w+)(.*)", code_of(page)
    ):
        options = COMMANDS[name].params
        flags = {flag for option in options for flag in option.opts + option.secondary_opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}, name


def test_every_command_is_in_the_manual():
    shown = "\n".join(map(code_of, PAGES))
    assert [name for name in COMMANDS if f"structwatch {name}" not in shown] == []


def test_every_public_name_is_on_the_page_for_python():
    shown = set(re.findall(r"\w+", code_of(DOCS / "python.md")))
    assert {*api.__all__, *drivers.__all__} <= shown


@each_page
def test_every_make_target_benchmark_and_source_file_that_a_page_names_exists(page):
    code, makefile = code_of(page), (ROOT / "Makefile").read_text()
    targets = re.search(r"\.PHONY: (.*)", makefile)[1].split()
    assert set(re.findall(r"(?m)^make ([\w-]+)", code)) <= set(targets)
    for kind, names in re.findall(r'make (validate|bench|soak) ARGS=("[^"]+"|\w+)', code):
        for name in names.strip('"').split():
            assert name.isupper() or (ROOT / "benchmarks" / kind / f"{name}.py").exists(), name
    packages = "agent|benchmarks|deploy|docs|drivers|emulator|estimators|tests"
    for path in re.findall(rf"(?m)^(?:{packages})/[\w./-]+$", code):
        assert (ROOT / path).exists(), path
