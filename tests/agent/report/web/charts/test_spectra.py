import numpy as np
from scipy.signal import welch

from agent.report.web.charts.spectra import Spectra
from tests.support.recordings import make_site


def traces(values, cuts=()):
    spectra = Spectra(make_site())
    for block in np.split(values, cuts):
        spectra.add(block)
    return [series.trace for series in spectra.charts()[0].series]


def test_the_density_is_scipys_however_the_stream_is_cut():
    values = 9.81 + np.random.default_rng(0).normal(size=(6000, 2))
    trace = traces(values, [1, 700, 5000])[1]
    frequencies, power = welch(values[:, 1], 100, nperseg=1024)
    np.testing.assert_allclose(trace.x[:80], frequencies[2:82], rtol=1e-3)
    np.testing.assert_allclose(trace.value[:80], np.sqrt(power[2:82]), rtol=1e-2)


def test_a_thinned_spectrum_keeps_a_narrow_peak():
    time = np.arange(70_000) / 100
    values = np.random.default_rng(0).normal(size=(len(time), 2))
    values[:, 0] += np.sin(2 * np.pi * 41.3 * time)
    trace, power = traces(values)[0], welch(values[:, 0], 100, nperseg=16384)[1]
    assert len(trace.x) < 600
    np.testing.assert_allclose(trace.value.max(), np.sqrt(power.max()), rtol=1e-2)
    np.testing.assert_allclose(trace.x[trace.value.argmax()], 41.3, rtol=1e-2)


def test_a_few_masked_samples_keep_the_level_and_a_dead_channel_has_none():
    values = 9.81 + np.random.default_rng(0).normal(size=(6000, 2))
    values[::20, 0] = values[:, 1] = np.nan
    patchy, dead = traces(values)
    np.testing.assert_allclose(np.mean(patchy.value[:80] ** 2), 2 / 100, rtol=0.15)
    assert np.isnan(dead.value).all()
