"""`identify --fit` is given a `shear` site file, and the modes of a building of 3 to 8 storeys that
may be of another form. Its frequencies have a scatter of 0.3 %, and its shapes of 1 %.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from agent.commands.identify.kinds import better_kind, tracked_plant
from benchmarks.figures import Case, Figure
from estimators.models.plant import motion_channels
from estimators.modes.fitting import fit
from tests.support.forms import building

_SEEDS = range(1000, 1012)
# A beam's EI/L over a column's, and the kind that should be proposed.
_FORMS = {"Shear chains": (1000, None), "Frames": (0.5, "frame"), "Cantilevers": (0, "tower")}


def measure() -> Iterator[Figure]:
    for name, (beams, kind) in _FORMS.items():
        errors, stds, kinds = [], [], Counter()
        for seed in _SEEDS:
            site, modes, storeys = building(seed, beams)
            plant = tracked_plant(site)
            found = fit(plant, motion_channels(plant), modes)
            errors += np.log(found.factors * site.structure.stiffnesses / storeys).tolist()
            stds += found.stds.tolist()
            rival = better_kind(site, modes, found)
            kinds[rival and rival.kind] += 1
        case = Case(name, len(_SEEDS), "`shear`, with the true masses")
        proposal = f"`{kind}`" if kind else "no other kind"
        yield case.count(f"told that {proposal} fits better", kinds[kind])
        off = 100 * np.mean(np.square(errors)) ** 0.5
        yield case.figure("RMS error of a storey's stiffness", off, "%")
        held = 100 * np.mean(np.abs(errors) < 1.96 * np.array(stds))
        yield case.figure("stiffnesses within their 95 % intervals", held, "%", at_least=90)
