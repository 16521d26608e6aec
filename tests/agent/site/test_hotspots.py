import pytest

from agent.errors import InputError
from agent.site.hotspots import Hotspot
from agent.site.settings.loader import load_settings
from estimators.fatigue.curves import dnv, eurocode, single_slope


def build(tmp_path, curve):
    path = tmp_path / "hotspot.yaml"
    path.write_text(f"name: base\nstress: {{u1: 4000}}\ncurve: {curve}\n")
    return load_settings(path, Hotspot).curve.build()


@pytest.mark.parametrize(
    ("written", "curve"),
    [
        ("{detail_category: 71}", eurocode(71)),
        ("71", eurocode(71)),
        ("'71'", eurocode(71)),
        ("{dnv: D}", dnv("D")),
        ("D", dnv("D")),
        ("DNV-D", dnv("D")),
        ("dnv f1", dnv("F1")),
        ("DNV-RP-C203 C2", dnv("C2")),
        ("{dnv: E, environment: free_corrosion}", dnv("E", "free_corrosion")),
        ("{log_a: 12.164, m: 3}", single_slope(12.164, 3)),
    ],
)
def test_every_way_to_write_a_curve(tmp_path, written, curve):
    assert build(tmp_path, written) == curve


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("F2", "found 'F2'; expected a class of DNV-RP-C203, one of B1, "),
        ("{}", "found nothing; expected one of"),
        ("{log_a: 12}", "found log_a; expected .* 'log_a' with 'm'"),
        ("{dnv: D, detail_category: 71}", "found detail_category and dnv"),
        ("{detail_category: 71, environment: air}", "only with 'dnv'"),
        ("{dnv: D, environment: cathodic}", "one of air, cathodic_protection"),
        ("{log_a: 1.46e12, m: 3}", "at most 100"),
        ("71e6", "at most 1000"),
        ("-71", "above 0"),
        ("true", "expected a number"),
    ],
)
def test_a_wrong_curve_is_named(tmp_path, written, message):
    with pytest.raises(InputError, match=f"hotspot.yaml:3: curve.*({message})"):
        build(tmp_path, written)
