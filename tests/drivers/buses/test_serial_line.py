from types import SimpleNamespace

from drivers.buses.serial_line import BUFFER_SIZE, SerialLine


def test_a_read_ends_though_bytes_keep_coming():
    assert SerialLine(SimpleNamespace(read=lambda size: b"frame")).read() == b"frame"


def test_a_full_buffer_is_read_to_its_end():
    pieces = iter([bytes(BUFFER_SIZE), bytes(BUFFER_SIZE), b"end", b"later"])
    assert SerialLine(SimpleNamespace(read=lambda size: next(pieces))).read().endswith(b"end")
