import pytest
import yaml

from agent.errors import InputError
from agent.site.geometry import Place
from agent.site.schema import Site, load_site

DAMPED = {"damping": {"ratio": 0.02}}
BEAM = {"kind": "beam", "spans": [20, 30], "bending_stiffness": 4e9, "mass": 2000, **DAMPED}
TOWER = {"kind": "tower", "heights": [0, 30], "diameters": [2, 1], "walls": 0.01, **DAMPED}
FRAME = {"kind": "frame", "heights": 3, "bays": [6, 6], "masses": [1e4, 1e4], **DAMPED}
FRAME |= {"columns": {"inertia": 1e-4}, "beams": {"inertia": 1e-4}}
SHEAR = {"kind": "shear", "masses": [1], "stiffnesses": [9], **DAMPED}
MODAL = {"kind": "modal", "frequencies": [1], "damping": 0.02, "shapes": [[1]]}


@pytest.fixture
def load(tmp_path):
    def load(structure, **sections):
        site = {"site": "s", "sample_rate": 100, "channels": [{"name": "a", "dof": 1}]}
        (tmp_path / "site.yaml").write_text(yaml.dump(site | sections | {"structure": structure}))
        return load_site(tmp_path / "site.yaml")

    return load


def channel(**keys):
    return {"channels": [{"name": "a", **keys}]}


def spot(**keys):
    return {"hotspots": [{"name": "s", "curve": 71, **keys}]}


def force(**keys):
    return {"loads": [{"name": "f"} | keys]}


@pytest.mark.parametrize(
    ("structure", "points", "members"),
    [
        (BEAM, [5, 10, 15, 27.5, 35, 42.5], [0, 20, 50]),
        (BEAM | {"spans": 8, "supports": ["fixed", "free"]}, [2, 4, 6, 8], [0, 8]),
        (TOWER, [10, 20, 30], [0, 10, 20, 30]),
        (TOWER | {"heights": [0, 8, 30], "report": [30]}, [30], [0, 8, 30]),
        (TOWER | {"segments": 4}, [10, 20, 30], [0, 4, 30]),
        (TOWER | {"heights": [*range(31)], "diameters": 2}, [10, 20, 30], [0, 10, 20, 30]),
    ],
)
def test_the_reported_points_and_the_members_ends(load, structure, points, members):
    given = load(structure).structure
    assert (given.points, given.ends) == (pytest.approx(points), pytest.approx(members))


def test_beside_a_storey_a_channel_s_column_is_the_frame_s(load):
    gauge = {"quantity": "strain", "storey": 2, "fibre": 0.1}
    for keys, column in (({"column": 3}, None), ({"frame_column": 3, "column": 7}, 7)):
        site = load(FRAME, **channel(**gauge, **keys))
        again = Site.model_validate(site.model_dump())
        for read in (*site.channels, *again.channels):
            assert (read.place, read.column) == (Place(None, 2, 3, 0.1), column)


@pytest.mark.parametrize(
    ("structure", "sections", "words"),
    [
        (BEAM, channel(at=51), r"channels\[1\].at: found 51; expected a place from 0 to 50 m"),
        (BEAM, channel(at=20), "20, which is on a support"),
        (BEAM, channel(at=5, dof=1), "either 'at' or 'dof'"),
        (BEAM, channel(at=5, fibre=1), "fibre: found it with acceleration"),
        (BEAM, channel(at=5, quantity="strain"), "fibre: found nothing; expected 'at' and 'fibre'"),
        (BEAM, channel(at=5, tilt=True), "tilt: found true; expected terms"),
        (BEAM, spot(at=5, fibre=0), "distance from the neutral axis"),
        (BEAM, spot(at=5, fibre=1, stress={"u1": 1}), "either 'stress' or 'at'"),
        (BEAM, spot(storey=1, column=1, fibre=1), "storey: found this key"),
        (BEAM, spot(), "stress: found nothing"),
        (BEAM, force(at=0), "on a support"),
        (BEAM, force(at=5, moving=True), "found at and moving"),
        (BEAM, force(name="span2", at=5), "not another column"),
        (BEAM, force(ground=True, direction="x"), "one of z"),
        (BEAM | {"mass": [1, 2, 3]}, {}, "one value, or 2: one a span"),
        (BEAM | {"supports": ["pinned", "free", "free"]}, {}, "a beam that falls"),
        (BEAM | {"supports": "fixd"}, {}, "Did you mean 'fixed'"),
        (BEAM | {"supports": 0}, {}, "spring above 0"),
        (BEAM | {"factors": {"span3": 1}}, {}, "an unknown member"),
        (BEAM | {"modes": 13}, {}, "at most 12"),
        (BEAM | {"youngs_modulus": 210e3}, {}, "youngs_modulus"),
        (BEAM | {"damping": {"dashpots": [1]}}, {}, "ratio, ratios or rayleigh"),
        (TOWER, force(moving=True), "it on 'beam', 'matrices' or 'modal'"),
        (TOWER, channel(at=5, tilt="yes please"), "expected false, terms"),
        (TOWER, channel(at=5, tilt=[1]), "expected terms"),
        (TOWER | {"heights": [10, 30]}, {}, "rising from 0"),
        (TOWER | {"walls": 12}, {}, "at most half the diameter, both in m"),
        (TOWER | {"walls": [0.01] * 3}, {}, "one between each two"),
        (TOWER | {"footing": "pinned"}, {}, "on which it falls"),
        (TOWER | {"segments": [10, 40]}, {}, "up to 30 m"),
        (FRAME, channel(at=3), "only 'beam' and 'tower' take 'at'"),
        (FRAME, spot(storey=3, column=1, fibre=1), "a storey from 1 to 2"),
        (FRAME, spot(storey=1, column=4, fibre=1), "a column from 1 to 3"),
        (FRAME | {"columns": {"inertia": [[1, 2], 1]}}, {}, "3: one a column"),
        (SHEAR, spot(at=1), "only 'beam', 'tower' and 'frame' have places"),
        (SHEAR, channel(dof=1, tilt={"u2": 1}), "from 1 to 1"),
        (SHEAR, channel(dof=1, quantity="velocity", tilt={"u1": 1}), "only on an accelerometer"),
        (MODAL, channel(dof=1, tilt=[1, 2]), "one for each frequency"),
    ],
)
def test_a_mistake_is_named(load, structure, sections, words):
    with pytest.raises(InputError, match=words):
        load(structure, **sections)
