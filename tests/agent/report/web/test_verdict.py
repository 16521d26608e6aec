from dataclasses import replace
from math import inf

import pytest

from agent.emulation.scenarios import reference_site
from agent.pipeline.results import Alarm, Change, FatigueTotal, MemberLoss, Parameter, Suspicion
from agent.report.console import summary_lines
from agent.report.web.verdict.members import list_members
from agent.report.web.verdict.verdict import judge
from tests.support.recordings import make_site, make_summary

SITE = make_site()
DAY = 86_400.0
SURE = Parameter(1e7, 1e5)
WATCHED = {
    "design": {"k1": 1e7, "k2": 1e7},
    "parameters": {"k1": SURE, "k2": SURE},
    "baseline": "learnt",
    "verdict": "no change",
    "detectable": {"k1": 0.0312, "k2": 0.07},
}
UNWATCHED = {"design": {}, "parameters": {}, "baseline": None, "verdict": None, "detectable": {}}
CHANGE = Change(-0.021, False, ("k2",))
SUSPECT = Alarm(3.0, "suspect", "Perhaps k2.", {"since": 1.0, "parameter": "k2"})
PENDING = {"verdict": "cannot tell", "suspicion": Suspicion("k2", SUSPECT.message)}
LOSS = MemberLoss(0.2, 0.18, 0.22, False, ())
TOTAL = FatigueTotal(0.01, 1e5, 50.0, DAY, 0.0, used_life=0.01, band_low=0.25, band_high=50.0)


def verdict_of(**changes):
    return judge(SITE, make_summary(**WATCHED | changes))


def states_of(**changes):
    return {m.name: m.state for m in list_members(SITE, make_summary(**WATCHED | changes))}


def listed(verdict):
    return [(notice.level, notice.label, notice.text) for notice in verdict.alarms]


@pytest.mark.parametrize(
    ("changes", "level"),
    [
        ({}, "clear"),
        ({"samples": 0}, "neutral"),
        ({"warnings": ["a1 is dead"]}, "caution"),
        ({"masked": {"a1": 500}}, "caution"),
        ({"alarms": [Alarm(1.0, "sensor", "a1 is dead", {"channel": "a1"})]}, "caution"),
        ({"fatigue": {"base": replace(TOTAL, alarm=True)}}, "alarm"),
        ({"fatigue": {"base": replace(TOTAL, used_life=1.0)}}, "alarm"),
        ({"damage": {"k2": LOSS}, "samples": 0}, "alarm"),
        ({"damage": {"k2": replace(LOSS, acknowledged=True)}}, "caution"),
        ({"change": CHANGE, "samples": 0}, "alarm"),
        ({"change": replace(CHANGE, acknowledged=True), "samples": 0}, "caution"),
        ({"change": CHANGE, "damage": {"k1": replace(LOSS, acknowledged=True)}}, "alarm"),
        ({"change": replace(CHANGE, acknowledged=True), "damage": {"k1": LOSS}}, "alarm"),
        (PENDING, "caution"),
        ({"verdict": "cannot tell"}, "caution"),
        ({"verdict": "cannot tell", "baseline": "learning"}, "neutral"),
        ({"detectable": {"k1": 0.03, "k2": 1.0}}, "neutral"),
        ({"detectable": {}}, "neutral"),
        (UNWATCHED, "neutral"),
    ],
)
def test_only_a_result_with_nothing_to_say_is_clear(changes, level):
    assert verdict_of(**changes).level == level


def test_no_change_comes_with_its_reason_and_the_members_that_it_does_not_cover():
    lines = summary_lines(SITE, make_summary(**WATCHED, verdict_reason="7 % would have shown."))
    assert lines[:2] == [
        "frame: No alarms; no change in stiffness found.",
        "  Stiffness: No change. 7 % would have shown.",
    ]
    blind = {"detectable": {"k1": 0.123, "k2": 1.0}}
    assert verdict_of(**blind).findings[0].note == "A loss in storey 2 could go unseen."
    assert states_of(**blind) == {"k1": "steady", "k2": "unknown"}


@pytest.mark.parametrize(
    ("changes", "headline"),
    [
        (UNWATCHED, "No alarms; stiffness not watched"),
        ({"verdict": "cannot tell"}, "No alarms; cannot tell whether stiffness changed"),
        (PENDING, "Suspected, not confirmed: a loss in storey 2"),
        (PENDING | {"suspicion": Suspicion(None, "")}, "Suspected, not confirmed: a change"),
        ({"verdict": "changed", "change": CHANGE}, "The structure has changed, place unknown"),
    ],
)
def test_no_member_is_called_sound_unless_the_monitor_can_tell(changes, headline):
    verdict = verdict_of(**changes, verdict_reason="This is why.")
    assert verdict.headline == headline
    assert verdict.findings[0].note.startswith("This is why.")
    assert "steady" not in states_of(**changes).values()


def test_neither_a_value_under_the_site_files_nor_a_warnings_words_touch_the_verdict():
    wrong_model = {"parameters": {"k1": SURE, "k2": Parameter(4e6, 1e4)}}
    assert verdict_of(**wrong_model) == verdict_of()
    warned = wrong_model | {"warnings": ["The site file's k2 is too high."]}
    assert verdict_of(**warned).findings[0] == verdict_of().findings[0]
    assert states_of(**warned) == {"k1": "steady", "k2": "steady"}


def test_only_a_pending_suspicion_is_coloured():
    past = [SUSPECT, Alarm(5.0, "cleared", "It passed.")]
    verdict = verdict_of(alarms=past)
    assert (verdict.level, verdict.headline) == ("clear", verdict_of().headline)
    again = verdict_of(**PENDING, alarms=[*past, replace(SUSPECT, time=8.0)])
    assert listed(again) == [
        ("neutral", "Suspect at 3.0 s", "Perhaps k2. It was cleared later."),
        ("neutral", "Cleared at 5.0 s", "It passed."),
        ("caution", "Suspect at 8.0 s", "Perhaps k2."),
    ]
    assert listed(verdict_of(**PENDING)) == [("caution", "Suspected earlier", "Perhaps k2.")]
    assert states_of(**PENDING)["k2"] == "suspect"


def test_a_change_says_what_to_do_until_it_is_located_or_cleared():
    alarms = [SUSPECT, Alarm(6.0, "change", "Changed.")]
    changed = verdict_of(verdict="changed", change=CHANGE, alarms=alarms)
    assert listed(changed)[0] == ("alarm", "Change at 6.0 s", "Changed.")
    assert listed(changed)[1][2] == "Perhaps k2. A change alarm followed."
    assert "structwatch acknowledge" in changed.findings[0].note
    assert listed(verdict_of(alarms=alarms))[0][2] == "Changed. Cleared by a new baseline."
    alarms.append(Alarm(9.0, "damage", "Lost.", {"parameter": "k2"}))
    located = verdict_of(verdict="located", damage={"k2": LOSS}, alarms=alarms)
    assert located.headline == "Damage: storey 2 lost 20 % of its stiffness"
    assert "Inspect storey 2." in located.findings[0].note
    assert listed(located)[1] == ("neutral", "Change at 6.0 s", "Changed. A damage alarm followed.")


def test_what_is_latched_is_shown_without_tracking_and_for_a_member_that_is_gone():
    verdict = verdict_of(**UNWATCHED | {"damage": {"k9": LOSS}, "change": CHANGE})
    assert (verdict.level, verdict.headline) == (
        "alarm",
        "Damage: storey 9 lost 20 % of its stiffness; the structure has changed, place "
        "unknown; stiffness not watched",
    )
    assert [notice[:2] for notice in listed(verdict)] == [
        ("alarm", "Damage found earlier"),
        ("alarm", "Change found earlier"),
    ]
    assert "by -2.1 % in the mean. It is most like a loss in storey 2." in verdict.alarms[1].text


def test_damage_comes_first_in_order_of_time_however_many_alarms_follow():
    events = [Alarm(float(time), "event", "Motion.") for time in range(900)]
    damage = [Alarm(t, "damage", "Lost.", {"parameter": k}) for t, k in ((9.0, "k1"), (5.0, "k2"))]
    summary = make_summary(**WATCHED, alarms=damage + events, damage={"k2": LOSS})
    verdict = judge(SITE, summary)
    assert verdict.headline == (
        "Damage: storey 2 lost 20 % of its stiffness; 900 strong-motion events"
    )
    assert listed(verdict)[:3] == [
        ("alarm", "Damage at 5.0 s", "Lost."),
        ("neutral", "Damage at 9.0 s", "Lost. Cleared by a new baseline."),
        ("neutral", "Event", "850 earlier ones are not listed here."),
    ]
    assert summary_lines(SITE, summary)[:2] == [
        f"frame: {verdict.headline}.",
        "  Damage at 5.0 s: Lost.",
    ]


def test_a_loss_from_an_earlier_run_is_listed_with_its_rivals():
    (notice,) = verdict_of(damage={"k2": replace(LOSS, or_parameters=("k1",))}).alarms
    assert notice.text == (
        "Storey 2 may have lost 20 % of its stiffness (95 % interval 18.0 to 22.0 %). "
        "The sensors cannot tell it from storey 1."
    )
    rivals = {"verdict": "located", "damage": {"k2": replace(LOSS, or_parameters=("k1",))}}
    assert states_of(**rivals) == {"k2": "lost", "k1": "candidate"}


def test_life_comes_with_its_interval_and_fatigue_with_its_band():
    lives = {"remaining_life": 99 * DAY, "remaining_life_low": 40 * DAY, "remaining_life_high": inf}
    idle = replace(TOTAL, used_life=0.0, remaining_life=inf)
    _, fatigue, life, _ = verdict_of(fatigue={"a": idle, "b": replace(TOTAL, **lives)}).findings
    assert fatigue.answer == "1 % of life used"
    assert "0.25 to 50 Hz: slower stress is left out" in fatigue.note
    assert life.answer == "99 days"
    assert life.note == (
        "At b, if the 24 h counted are typical. 95 % interval 40 days to over 1,000 years."
    )
    assert verdict_of(fatigue={"a": idle}).findings[2].answer == "No damaging cycle yet"


@pytest.mark.parametrize(
    ("used", "answer"), [(0.01, "At least 1 % of life used"), (1e-8, "Only partly counted")]
)
def test_a_lower_bound_never_reads_as_little_damage(used, answer):
    total = replace(TOTAL, used_life=used, is_lower_bound=True)
    assert verdict_of(fatigue={"a": total}).findings[1].answer == answer


@pytest.mark.parametrize(
    ("flag", "why"), [("is_one_burst", "in one short burst"), ("is_lower_bound", "too slow")]
)
def test_a_life_that_is_withheld_at_one_hot_spot_is_not_taken_from_another(flag, why):
    spots = {"a": replace(TOTAL, remaining_life=99 * DAY), "b": replace(TOTAL, **{flag: True})}
    life = verdict_of(fatigue=spots).findings[2]
    assert (life.answer, why in life.note) == ("Cannot tell", True)


@pytest.mark.parametrize(
    ("case", "name", "place", "storey"),
    [
        ("bouc-wen", "k1", "storey 1", 1),
        ("torsional", "kt3", "storey 3 in torsion", 3),
        ("mast", "k_mode2", "mode 2", None),
        ("plane-frame", "column1", "column1", None),
        ("plane-frame", "k_all", "the whole structure", None),
    ],
)
def test_a_member_is_placed_by_its_kind_of_structure(case, name, place, storey):
    (member,) = list_members(reference_site(case), make_summary(design={name: 1.0}))
    assert (member.place, member.storey) == (place, storey)
