"""Keeps each run's results in the page of the manual that holds its figures.

A page's headings and their order are written by hand. A run owns what stands between the line
with its command and the next heading. The summary is made from the page's own tables.
"""

import fcntl
import re
from collections.abc import Callable
from pathlib import Path

from benchmarks.figures import MISSED

DOCS = Path(__file__).parent.parent / "docs"
PAGES = {"validate": "validation.md", "bench": "performance.md", "soak": "performance.md"}
_TO_NEXT_HEADING = r"(?:(?!#).*\n)*"
_SUMMARY = re.compile(r"^\| Section \| Targets met \|.*\n(?:\|.*\n)*", re.MULTILINE)


def write_section(group: str, name: str, body: str) -> None:
    """Replace the section of this run, or add it at the end."""
    command = f"`make {group} ARGS={name}`"
    section = f"{command}\n\n{body}\n\n"
    old = re.compile(rf"^{re.escape(command)}\n{_TO_NEXT_HEADING}", re.MULTILINE)

    def replaced(text: str) -> str:
        text, found = old.subn(lambda _: section, text)
        return text if found else f"{text}\n### {name.replace('_', ' ').capitalize()}\n\n{section}"

    _rewrite(PAGES[group], replaced)


def write_summaries() -> None:
    for page in set(PAGES.values()):
        _rewrite(page, lambda text: text)


def summarised(text: str) -> str:
    """Return a page with its summary counted anew from its tables."""
    rows = ["| Section | Targets met | Missed |", "| --- | --- | --- |"]
    sections = re.findall(rf"^(##+) (.*)\n({_TO_NEXT_HEADING})", text, re.MULTILINE)
    part = ""
    for level, heading, body in sections:
        if level == "##":
            part = f"| **{heading}** | | |"
        if not body.startswith("\n`make "):
            continue
        targets = _targets(body)
        missed = [what for what, target in targets if MISSED in target]
        met = f"{len(targets) - len(missed)} of {len(targets)}" if targets else "none set"
        anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
        met = met if "| Target |" in body else "not measured"
        rows += filter(None, [part, f"| [{heading}](#{anchor}) | {met} | {'; '.join(missed)} |"])
        part = ""
    return _SUMMARY.sub(lambda _: "\n".join(rows) + "\n", text, count=1)


def _targets(section: str) -> list[tuple[str, str]]:
    """Return what each row with a target measures, and that target's cell."""
    lines = [line for line in section.splitlines() if line.startswith("|")]
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    targets, case = [], ""
    for row in (dict(zip(cells[0], each, strict=False)) for each in cells[2:]):
        case = row.get("Case") or case
        if row.get("Target"):
            targets.append((f"{case}: {row['What']}" if case else row["What"], row["Target"]))
    return targets


def _rewrite(page: str, change: Callable[[str], str]) -> None:
    """The lock lets several processes measure at once."""
    with (DOCS / page).open("r+", encoding="utf-8") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        text = summarised(change(file.read()).rstrip() + "\n")
        file.seek(0)
        file.write(text)
        file.truncate()
