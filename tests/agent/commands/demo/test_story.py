"""The demo's building, scenario and pipeline, with ideal sensors so that every run is alike."""

from dataclasses import replace

import numpy as np
import pytest

from agent.acquisition.wiring import data_sheet_noise, wire
from agent.commands.demo.story import SCENARIO, SITE, Story, demo_files
from agent.emulation.sampling import sample
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.results import Alarm
from agent.site.schema import load_site


@pytest.mark.parametrize("seed", [0, 1])
def test_one_alarm_follows_the_damage_and_names_its_storey(seed):
    site = load_site(SITE)
    noise = data_sheet_noise(site, wire(site))
    sampled = sample(site, build_world(site, SCENARIO, seed), 60, noise=noise, seed=seed)
    before, after = sampled.truth.parameters["k3"][[0, -1]]
    pipeline, story, told = Pipeline(site, noise), Story(site), []
    for block in np.array_split(sampled.values, 60):
        pipeline.process(block)
        told += story.advance(pipeline.summary(), origin=0.0)
    summary = pipeline.summary()
    assert [step.title for step in told] == ["Wind", "Earthquake", "Damage", "Suspicion", "Alarm"]
    assert f"{100 * (1 - after / before):.0f} % of the storey's" in told[2].text
    assert "s after the damage, structwatch suspects storey 3" in told[3].text
    assert "s after the damage, structwatch names storey 3 with" in told[4].text
    assert [alarm.kind for alarm in summary.alarms] == ["event", "suspect", "damage"]
    assert list(summary.damage) == ["k3"]
    assert summary.damage["k3"].loss_low < 1 - after / before < summary.damage["k3"].loss_high
    assert story.steps[-1].text.endswith(f" {100 * summary.damage['k3'].loss:.0f} %.")
    (warning,) = summary.warnings  # a frame's higher modes are not a shear building's
    assert warning.startswith("The model explains the measured modes at 4.")


@pytest.mark.parametrize(
    ("structure", "member", "words", "loss"),
    [("bridge", "span2", "span 2", 40), ("tower", "segment1", "segment 1 (0 to 10 m)", 25)],
)
def test_other_structures_members_are_told_by_their_plain_names(structure, member, words, loss):
    site_file, scenario = demo_files(structure)
    site = load_site(site_file)
    alarms = [Alarm(130, "suspect", "", {"parameter": member})]
    summary = replace(Pipeline(site).summary(), samples=10_000, alarms=alarms)
    _, damage, suspicion = Story(site, scenario).advance(summary, origin=0.0)
    assert f"{words} loses {loss} %" in damage.text
    assert f"after the damage, structwatch suspects {words}" in suspicion.text


def test_a_withdrawn_suspicion_and_a_change_with_no_place_are_each_told_once():
    site = load_site(SITE)
    story, summary, told = Story(site), Pipeline(site, [0.001] * 3).summary(), []
    story.advance(summary, origin=2.0)
    for time, kind in [(10, "suspect"), (15, "cleared"), (36, "suspect"), (46, "change")]:
        summary = replace(summary, alarms=[*summary.alarms, Alarm(time, kind, "")])
        told += story.advance(summary, origin=2.0)
        assert story.advance(summary, origin=2.0) == []
    assert [step.title for step in told] == ["Suspicion", "Cleared", "Suspicion", "Change"]
    assert told[1].text == "Before any damage, structwatch withdraws its suspicion."
    assert told[3].text.startswith("20 s after the damage, structwatch confirms")
