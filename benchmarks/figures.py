"""A measured figure, its target, and the runs that it rests on."""

from dataclasses import dataclass

MISSED = "**missed**"


@dataclass(frozen=True)
class Case:
    """What a reader must know to weigh a figure. Every row of a validation has one."""

    name: str
    runs: int
    model: str  # "exact", or how the site file differs from the structure
    chosen: str = "nothing"  # what was left out or chosen, such as the first 10 s or the best lag

    def figure(self, what, value, unit="", at_most=None, at_least=None) -> "Figure":
        return Figure(what, value, unit, at_most, at_least, self)

    def count(self, what, value, at_most=None, at_least=None) -> "Figure":
        """Return a figure that counts runs."""
        return self.figure(what, value, f"of {self.runs}", at_most, at_least)

    def cells(self) -> dict[str, str]:
        return {"Runs": str(self.runs), "Model": self.model, "Left out or chosen": self.chosen}


@dataclass(frozen=True)
class Figure:
    """One row of a run's table. With no bound it is only reported."""

    what: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    case: Case | None = None  # by default the module's `CASE`

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def cells(self) -> tuple[str, str, str]:
        """Return what was measured, the value with its unit, and the target."""
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        if self.at_least == self.at_most:
            bounds = (("=", self.at_most),)
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        value = f"{self.value:.0f}" if 1e3 <= abs(self.value) < 1e9 else f"{self.value:.3g}"
        return self.what, f"{value} {self.unit}".strip(), target + f" {MISSED}" * (not self.met)


def table(figures: list[Figure]) -> str:
    """Return the figures as a Markdown table.

    A case is stated in the first of its rows, and what all cases share once, above the table.
    """
    cases = [figure.case for figure in figures]
    facts = [case.cells() if case else {} for case in cases]
    titles = list(dict.fromkeys(title for each in facts for title in each))
    shared = [title for title in titles if len({each.get(title) for each in facts}) == 1]
    columns = [title for title in titles if title not in shared]
    named = any(case and case.name for case in cases)
    head = ["Case"] * named + ["What", "Measured", "Target", *columns]
    rows = [head, ["---"] * len(head)]
    for figure, stated, previous in zip(figures, facts, [None, *cases], strict=False):
        is_first = figure.case is not None and figure.case != previous
        name = [figure.case.name if is_first else ""] * named
        rows.append([*name, *figure.cells(), *(stated[t] if is_first else "" for t in columns)])
    above = " ".join(f"{title}: {facts[0][title]}." for title in shared)
    return "\n\n".join(filter(None, [above, "\n".join(f"| {' | '.join(row)} |" for row in rows)]))
