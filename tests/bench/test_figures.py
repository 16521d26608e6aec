"""The tables of figures, and the pages that hold them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks import pages
from benchmarks.figures import Case, Figure, table
from benchmarks.validate._branching import beyond, branch

PAGE = """# Page

| Section | Targets met | Missed |

## Part

### First, by name

`make validate ARGS=first`

Old.

### Second

`make validate ARGS=second`
"""


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "DOCS", tmp_path)
    (tmp_path / "validation.md").write_text(PAGE)
    return tmp_path / "validation.md"


def test_what_all_cases_share_is_said_once_and_the_rest_in_a_case_s_first_row():
    few, many = Case("Few", 3, "exact"), Case("Many", 20, "exact")
    figures = [
        few.figure("error", 7, "%", at_most=5),
        few.count("found", 2),
        many.count("found", 9),
    ]
    assert table(figures).splitlines() == [
        "Model: exact. Left out or chosen: nothing.",
        "",
        "| Case | What | Measured | Target | Runs |",
        "| --- | --- | --- | --- | --- |",
        "| Few | error | 7 % | ≤ 5 **missed** | 3 |",
        "|  | found | 2 of 3 |  |  |",
        "| Many | found | 9 of 20 |  | 20 |",
    ]


def test_a_run_replaces_its_own_section_and_the_summary_names_its_misses(page):
    case = Case("Tower", 1, "exact")
    figures = [case.figure("fatigue", 1, at_least=1), case.figure("error", np.nan, at_most=5)]
    pages.write_section("validate", "first", table([*figures, case.figure("time", 2)]))
    text = page.read_text()
    assert "Old." not in text
    assert "| [First, by name](#first-by-name) | 1 of 2 | Tower: error |" in text
    assert "| [Second](#second) | not measured |  |" in text


def test_runs_that_write_at_once_lose_nothing(page):
    def write(number):
        pages.write_section("validate", f"run{number}", table([Figure(f"row {number}", number)]))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(40)))
    assert all(f"| row {number} |" in page.read_text() for number in range(40))


@pytest.mark.parametrize("name", sorted(set(pages.PAGES.values())))
def test_the_summaries_are_current(name):
    text = (pages.DOCS / name).read_text()
    assert pages.summarised(text) == text, "run `python -m benchmarks summary`"


def test_a_branch_leaves_what_it_shares_unchanged():
    shared = [1, 2]
    assert branch(shared.pop) == 2
    assert shared == [1, 2]
    assert beyond(np.arange(3.0), np.arange(5.0)).tolist() == [3, 4]
    with pytest.raises(AssertionError):
        beyond(np.arange(3.0), np.ones(5))
