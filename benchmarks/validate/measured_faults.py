"""The sensor checks on the steel frame, the timber building, the hotel, the model frames, the shake
table and Berkeley. The shake table's top sensor and Berkeley's base sensor were really installed
backwards. The other bases are reversed in the file.
"""

from benchmarks.figures import Case
from benchmarks.validate.sensor_faults import false_alarms
from tests.support.real_structures import hotel, model_frames
from tests.support.sensor_faults import (
    screen,
    shake_table,
    shear_site,
    sound_measured_records,
    spoil,
    tall_building,
)


def _named(name, model, records, channel):
    """Count the records in which `channel` is named, and no other."""
    named = sum(
        [alarm.details["channel"] for alarm in screen(site, values)[1]]
        == [site.channels[channel].name]
        for site, values in records
    )
    return Case(name, len(records), model).count("it alone is named", named, at_least=len(records))


def measure():
    yield from false_alarms("Sound sensors", "rough", (x[1:] for x in sound_measured_records()))
    table = [(shear_site(3, frequency, 120), shake_table()) for frequency in (2, 3, 3.7, 5, 7)]
    yield _named("Shake table, top sensor reversed", "uniform, first mode 2 to 7 Hz", table, 2)
    tall = [tall_building(frequency) for frequency in (0.8, 1, 1.27, 1.6, 2)]
    yield _named("Berkeley, base reversed", "uniform, first mode 0.8 to 2 Hz", tall, 0)
    quakes = [*(hotel([number]) for number in range(1, 11)), model_frames("stiff_sine15")]
    turned = [(site, spoil(values, "reversed", 0, slice(None))) for site, values in quakes]
    yield _named("Hotel and stiff model frame, base reversed", "uniform", turned, 0)
