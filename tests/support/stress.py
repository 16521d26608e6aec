"""Scores the pipeline's stress and fatigue on a trial of `tests.support.slender`."""

from typing import NamedTuple

import numpy as np
import rainflow

from agent.api import Pipeline
from agent.pipeline.results import Summary
from tests.support.accuracy import coverage
from tests.support.slender import CURVE

LEFT_OUT = 30  # s at the start


class Score(NamedTuple):
    error: float  # RMS over the truth's deviation. A constant does no fatigue, so it is taken off
    fatigue: float  # the damage over the true one
    covered: float  # the share of samples within the stated 95 % interval
    life_holds: bool  # whether the true life at this rate of damage is within its stated interval
    summary: Summary
    series: tuple  # the truth, the estimate with the truth's constant, and its deviation, in MPa


def stress_of(site, values, spot, block=5000):
    """Return the stress at a hot spot, its deviation, and the summary."""
    pipeline = Pipeline(site)
    pieces = [pipeline.process(values[at : at + block]) for at in range(0, len(values), block)]
    pieces.append(pipeline.finish())
    column = pipeline.outputs.names.index(f"stress_{spot}")
    mean = np.concatenate([piece.mean[:, column] for piece in pieces])
    std = np.concatenate([piece.std[:, column] for piece in pieces])
    return mean, std, pipeline.summary()


def score(trial, spot=None):
    spot = spot or next(iter(trial.stress))
    mean, std, summary = stress_of(trial.site, trial.values, spot)
    truth, rate, total = trial.stress[spot], trial.site.sample_rate, summary.fatigue[spot]
    cycles = rainflow.count_cycles(truth)
    damage = sum(count * size ** CURVE["m"] for size, count in cycles) / 10 ** CURVE["log_a"]
    life = len(truth) / rate * (1 / damage - 1)
    holds = (total.remaining_life_low or np.inf) <= life <= (total.remaining_life_high or 0)
    rows = slice(round(LEFT_OUT * rate), None)
    errors = (mean - truth)[rows] - np.nanmean((mean - truth)[rows])
    error = np.nanstd(errors) / truth[rows].std()
    covered, series = coverage(errors, std[rows], 0), (truth[rows], truth[rows] + errors, std[rows])
    return Score(error, total.damage / damage, covered, holds, summary, series)
