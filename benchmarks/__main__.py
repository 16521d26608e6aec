"""`python -m benchmarks GROUP [NAME...]` measures figures, and fails if one misses its target.

Each public module of a group's package has a `measure()` that yields figures and plots. They are
printed, and replace those in docs/, under the first paragraph of the module's docstring. Several
processes may run at once. `python -m benchmarks summary` only counts the pages' summaries anew,
as is needed after a merge.
"""

import importlib
import os
import pkgutil
import sys
from dataclasses import replace

from benchmarks.figures import Figure, table
from benchmarks.pages import DOCS, write_section, write_summaries

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _processor_seconds() -> float:
    """Of this process, and of the children that it has waited for."""
    return sum(os.times()[:4])


def _run(group: str, name: str) -> bool:
    """Measure one module and write its section. Returns whether it met every target."""
    print(f"\n{name}", flush=True)
    began, figures, pictures = _processor_seconds(), [], []
    module = importlib.import_module(f"benchmarks.{group}.{name}")
    for result in module.measure():
        if not isinstance(result, Figure):
            pictures.append(result.save(DOCS))
            continue
        case = result.case or getattr(module, "CASE", None)
        figures.append(replace(result, case=case))
        print("  " + " | ".join(filter(None, [case and case.name, *result.cells()])), flush=True)
    about = module.__doc__.split("\n\n")[0].strip()
    write_section(group, name, "\n\n".join([about, table(figures), *pictures]))
    print(f"{name} took {(_processor_seconds() - began) / 60:.1f} minutes of processor time")
    return all(figure.met for figure in figures)


def main(group: str, *names: str) -> int:
    if group == "summary":
        write_summaries()
        return 0
    package = importlib.import_module(f"benchmarks.{group}")
    known = [m.name for m in pkgutil.iter_modules(package.__path__) if not m.name.startswith("_")]
    if unknown := set(names) - set(known):
        sys.exit(f"no run named {', '.join(unknown)}; there are {', '.join(known)}")
    met = [_run(group, name) for name in names or known]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
