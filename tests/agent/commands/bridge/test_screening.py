import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.commands.bridge.screening import screen
from agent.service.lines import encode_line

NAMES = st.text(min_size=1, max_size=12)
VALUES = (
    st.floats(allow_nan=False, allow_infinity=False) | st.integers() | st.booleans() | st.text()
)


@given(
    st.from_regex(r"\w[\w. -]{0,8}\w", fullmatch=True),
    NAMES,
    st.dictionaries(NAMES, VALUES, min_size=1, max_size=4),
)
def test_every_line_that_a_gateway_can_make_passes_whatever_the_names(site, subject, fields):
    line = encode_line("m", {"part": subject, "site": site, "subject": subject}, fields, -1)
    assert screen(line, site) == ([line.rstrip(b"\n")], [])
    assert screen(line, f"{site}x")[0] == []


@pytest.mark.parametrize(
    "line",
    [
        b"m v=1 1",
        b"m,site=b v=1 1",
        b"m,site=a,site=b v=1 1",
        b"m,site=b,site=a v=1 1",
        rb"m,x=y\,site=a v=1 1",
        rb"m\,site=a v=1 1",
        rb"m,site=a\ b v=1 1",
        b'm v="x,site=a y" 1',
        b'm,site=a v="open 1',
        rb'm,site=a v="open\" 1',
        b'm,site=a v="\xff" 1',
    ],
)
def test_a_line_that_is_not_plainly_of_its_topics_site_is_refused(line):
    good, bad = screen(line + b"\nm,site=a v=1 2", "a")
    assert (good, [text for text, _ in bad]) == ([b"m,site=a v=1 2"], [line])
