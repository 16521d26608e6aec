"""The chips by themselves, where no driver could cancel a mistake."""

import numpy as np

from emulator.chips.adxl345 import Adxl345Chip
from emulator.chips.adxl355 import Adxl355Chip
from emulator.chips.lsm6dso import Lsm6dsoChip
from emulator.chips.ma352 import Ma352Chip
from emulator.chips.mpu6050 import Mpu6050Chip
from emulator.chips.sensing import Mount
from emulator.chips.witmotion import WitMotionChip


def mount():
    return Mount(lambda times: np.zeros((len(times), 3)), np.random.default_rng(0))


def ideal(chip, gravity=(0, 0, 1)):
    sensing = chip.sensing
    sensing.at_rest, sensing.clock_error, sensing.noise_density = np.array(gravity, float), 0.0, 0.0
    return chip


def configured(chip, settings):
    for register, value in settings:
        chip.write(0, register, value)
    return chip


def test_adxl345_gives_one_sample_a_transfer():
    settings = [(0x31, 0x0B), (0x38, 0x90), (0x2D, 0x08)]
    chip = configured(ideal(Adxl345Chip(mount()), (1 / 256, -1 / 256, 1)), settings)
    assert chip.read(0.105, 0x39, 1) == bytes([10])
    assert chip.read(0.105, 0x32, 12).hex(" ") == "01 00 ff ff 00 01 90 09 00 00 00 00"
    chip.read(0.105, 0x33, 1)
    assert chip.read(0.105, 0x39, 1) == bytes([8])
    assert chip.read(1, 0x30, 1)[0] & 1


def test_lsm6dso_tags_its_words_and_runs_at_the_rate_behind_the_label():
    settings = [(0x09, 1), (0x0A, 6), (0x10, 0x10)]
    chip = configured(ideal(Lsm6dsoChip(mount()), (61e-6, -61e-6, 0.99997)), settings)
    assert chip.read(4, 0x3A, 2) == bytes([52, 0])  # "12.5" Hz is 13.02
    words = chip.read(4, 0x78, 35)
    assert words[::7].hex(" ") == "11 12 14 17 11"
    assert words[28:].hex(" ") == "11 01 00 ff ff 09 40"


def test_mpu6050_sleeps_at_first_and_overflows_into_mid_sample():
    chip = ideal(Mpu6050Chip(mount()), (1 / 16384, -1 / 16384, 1))
    assert chip.read(0, 0x3B, 8) == bytes(8)
    configured(chip, [(0x6B, 1), (0x1A, 1), (0x38, 0x10), (0x6A, 0x40), (0x23, 0x08)])
    assert chip.read(0.01, 0x74, 6).hex(" ") == "00 01 ff ff 40 00"
    assert chip.read(1, 0x72, 2) + chip.read(1, 0x3A, 1) == b"\x04\x00\x11"
    assert chip.read(1, 0x74, 6).hex(" ") == "ff ff 40 00 00 01"
    chip.write(1, 0x6A, 0x44)  # the reset does nothing while the FIFO is on
    assert chip.read(1, 0x72, 2) == (1018).to_bytes(2)


def test_ma352_answers_as_the_captured_dump_and_sends_the_documented_burst():
    chip = ideal(Ma352Chip(mount(), 460800), np.array([-203896, 604794, 16713252]) / 2**24)
    chip.sensing.read_thermometer = lambda now: 25.6364
    chip.receive(0, bytes.fromhex("4C000D FE010D 6A000D"))
    assert chip.transmit(0.01) == bytes.fromhex("4C53450D 6A33410D")
    chip.receive(0.01, bytes.fromhex("88010D 8C030D 8DC70D FE000D 83010D"))
    assert chip.transmit(0.512)[-24:] == bytes.fromhex(
        "80 8E00 000009A2 FFFCE388 00093A7A 00FF0624 07D0 C49C 0D"
    )


def test_adxl355_sleeps_until_told_then_fills_its_fifo():
    chip = Adxl355Chip(mount())
    chip.sensing.clock_error = 0.03
    assert chip.read(1, 0x00, 6).hex() == "ad1ded010000"
    assert chip.read(1, 0x11, 3)[2] == 0x02
    chip.write(1, 0x28, 5)
    chip.write(1, 0x2D, 0)
    chip.write(1, 0x28, 0)  # ignored while measuring
    assert chip.read(1.245, 0x04, 2) == bytes([0x01, 3 * 31])
    assert chip.read(2, 0x04, 2) == bytes([0x07, 96])
    assert chip.read(2, 0x04, 1) == b"\0"
    entry = chip.read(2, 0x11, 9)
    assert [byte & 0x0F for byte in entry[2::3]] == [1, 0, 0]
    assert abs(int.from_bytes(entry[6:], signed=True) / 16 / 256_000 - 1) < 0.05


def test_witmotion_obeys_only_when_unlocked():
    chip = WitMotionChip(mount(), baud=9600)
    chip.sensing.clock_error = 0.0
    commands = bytes.fromhex("FFAA020200 FFAA030800")
    chip.receive(0, commands)
    stream = chip.transmit(1.09)
    assert stream[1::11] == bytes([0x51, 0x52, 0x53, 0x54]) * 10
    assert all(sum(stream[at : at + 10]) % 256 == stream[at + 10] for at in range(0, 440, 11))
    chip.receive(1.09, bytes.fromhex("FFAA6988B5") + commands)
    assert chip.transmit(2.105)[1::11] == b"\x51" * 50
    assert len(chip.transmit(2.116)) == 5  # a byte takes 1.04 ms


def test_an_offset_drifts_with_the_chips_thermometer():
    still = Mount(mount().motion, np.random.default_rng(0), temperature=lambda time: 20 + time)
    sensing = configured(ideal(Adxl355Chip(still)), [(0x2D, 0)]).sensing
    sensing.take(29.9)
    offset = sensing.take(30)[1][-1] - [0, 0, 1]
    np.testing.assert_allclose(
        offset, (sensing.read_thermometer(30) - 20) * sensing.drift, rtol=0.02
    )
    assert 1e-5 < np.abs(sensing.drift).max() < 4e-4
