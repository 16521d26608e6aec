import pytest
from pydantic import ValidationError

from tests.support.sensors import ADXL, SPI, TEXT, WIT, sensor_site


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        (ADXL | {"rate": 100}, "found 100; expected .* 62.5, 125, 250"),
        (ADXL | {"rate": 4000}, "found 4000"),
        (ADXL | {"address": 0x68}, "found 0x68; expected 0x1d"),
        (ADXL | {"range": 16}, "found 16; expected one of 2, 4, 8 g"),
        (ADXL | {"speed": 1e6}, "only on SPI"),
        (ADXL | SPI | {"address": 0x1D}, "none on SPI"),
        (ADXL | SPI | {"speed": 2e7}, "100000 to 10000000 Hz"),
        (ADXL | SPI | {"speed": 1e5, "rate": 2000}, "a faster bus: it needs 1.. kHz of the 100"),
        (ADXL | SPI | {"driver": "mpu6050"}, "an I2C bus for the MPU-6050"),
        (ADXL | {"driver": "mpu6050", "rate": 300}, "1000 Hz over a whole number"),
        (ADXL | {"driver": "adxl335"}, "Did you mean 'adxl3"),
        (ADXL | {"delay": 5}, "less than or equal to 1"),
        (WIT | {"driver": "ma352", "rate": 500, "baud": 115200}, "at most 480 Hz"),
        (TEXT | {"name": "mcu", "columns": ["x", "x"]}, "a name of its own for each column"),
        (WIT | {"rate": 80}, "found 80; expected .* 50, 100"),
        (WIT | {"rate": 200, "baud": 9600}, "at most 87 Hz"),
        (WIT | {"bandwidth": 100}, "found 100; expected one of 5, 10, 21, 44, 94, 184, 256 Hz"),
        (WIT | {"baud": 100000}, "found 100000; expected one of 4800"),
    ],
)
def test_what_a_chip_cannot_do_is_refused(sensor, message):
    with pytest.raises(ValidationError, match=message):
        sensor_site(sensor)


def test_a_rate_may_be_written_as_the_data_sheet_rounds_it():
    assert sensor_site(ADXL | {"rate": 7.813}).sensors[0].build().spec.rate == 7.8125
