"""16 channels at 1000 Hz on 16 storeys, with 2 % of the samples lost. Each of six sensors has a gap
of 5 to 35 ms about once a second. The pipeline alone takes 120 s of samples in blocks of 0.1 s.
The service runs for as long in real time, with six ISM330DHCX, a store and MQTT."""

import time

import numpy as np

from agent.emulation.sampling import sample
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from agent.site.schema import Site
from benchmarks.bench._live import run_live, short_gaps
from benchmarks.bench.acquisition import RATE, SENSORS, site_with
from benchmarks.figures import Figure

SECONDS, LOST, NOISE = 120, 0.02, 1e-3
SITE = site_with(SENSORS["ism330dhcx at 1666 Hz on SPI"]) | {"estimator": {"kind": "auto"}}


def _block_times(site, values):
    pipeline, seconds = Pipeline(site, [NOISE] * len(site.channels)), []
    pipeline.warm_up()
    for block in np.split(values, 10 * SECONDS):
        began = time.thread_time()
        pipeline.process(block)
        seconds.append(time.thread_time() - began)
    return np.array(seconds)


def _pipeline_alone():
    site = Site.model_validate(SITE)
    values = sample(site, build_world(site), SECONDS, noise=NOISE).values
    values[short_gaps(site, len(values) / RATE, LOST)] = np.nan
    blocks = _block_times(site, values)
    yield Figure("`auto`, the pipeline: share of one core", 100 * blocks.sum() / SECONDS, "%", 15)
    yield Figure("`auto`, the pipeline: longest block", 1e3 * blocks.max(), "ms", 100)
    blocks = _block_times(Site.model_validate(SITE | {"estimator": {"kind": "dkf"}}), values)
    yield Figure("`dkf`, the pipeline: share of one core", 100 * blocks.sum() / SECONDS, "%")
    yield Figure("`dkf`, the pipeline: longest block", 1e3 * blocks.max(), "ms")


def measure():
    yield from _pipeline_alone()
    run = run_live(SITE, SECONDS, LOST)
    yield Figure("`auto`, the service: share of one core", 100 * run["share"], "%", 15)
    yield Figure("Of that, reading and aligning", 100 * run["acquiring"], "%")
    yield Figure("`auto`, the service: longest block", 1e3 * run["block"], "ms", 100)
    yield Figure("`auto`, the service: peak memory", run["megabytes"], "MB", 200)
    yield Figure("Of that, the libraries' code", run["code"], "MB")
    yield Figure("`auto`, the service: the latest estimate", run["longest"], "s")
    yield Figure("Samples lost besides, by the drivers", 100 * run["lost"], "%")
    yield Figure("Load average of the machine", run["load"])
