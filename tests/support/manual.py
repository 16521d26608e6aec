"""Reads the manual as Markdown, and types its commands."""

import os
import re
import shlex
from contextlib import chdir
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt
from typer.testing import CliRunner

from agent.cli.app import app

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
TUTORIALS = [DOCS / "tutorial.md", DOCS / "bridge-and-tower.md"]
_SHELL = re.compile(r"^(structwatch|sudo|make|python3?|pytest|pip|cd|\.venv/\S+) ", re.MULTILINE)


class Block(NamedTuple):
    """A block of code. One that is only indented is `sh` if it has a command, and else `text`."""

    page: Path
    heading: str
    line: int
    language: str
    text: str

    def __repr__(self):
        return f"{self.page.name}:{self.line}"

    @property
    def commands(self):
        """The words of each line, without comments."""
        return list(filter(None, (shlex.split(line, True) for line in self.text.splitlines())))


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def inline(page, *kinds):
    """Return the page's links, images or spans of code."""
    return [each for token in tokens(page) for each in token.children or () if each.type in kinds]


def headings(page):
    return [b.content for a, b in pairwise(tokens(page)) if a.type == "heading_open"]


def blocks(pages, *languages):
    """Return the pages' blocks in order, of these languages or else of all."""
    found = []
    for page in pages:
        heading = ""
        for before, token in pairwise(tokens(page)):
            heading = token.content if before.type == "heading_open" else heading
            if token.type in ("fence", "code_block"):
                language = token.info or ("sh" if _SHELL.search(token.content) else "text")
                found.append(Block(page, heading, token.map[0] + 1, language, token.content))
    return [block for block in found if block.language in languages or not languages]


def type_in(words):
    """Run a `structwatch` command in this process, with patterns filled in as by a shell."""
    assert words[0] == "structwatch", words
    filled = [sorted(Path().glob(word)) if "*" in word else [word] for word in words[1:]]
    return CliRunner().invoke(
        app, [str(x) for each in filled for x in each], catch_exceptions=False
    )


def follow(page, folder):
    """Type a tutorial's commands in `folder`. Yields each block, and what was last printed."""
    printed = ""
    with chdir(folder):
        for block in blocks([page]):
            if block.language == "sh":
                printed = ""
                for words in block.commands:
                    if words[0] == "cd":
                        os.chdir(words[1])
                    else:
                        result = type_in(words)
                        assert result.exit_code == 0, result.output
                        printed += result.output
            yield block, printed
