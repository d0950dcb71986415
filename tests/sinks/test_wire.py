import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sinks.events import Command, Lead, Window
from sinks.feed import Ecg
from sinks.wire import WireError, decode_command, decode_event, encode

WINDOW = {"bed": "a\nb", "t": 15.0, "start": 0.0, "seen": 17.0, "phase": "control", "beats": 9, "used": 8}


@pytest.mark.parametrize(
    "event",
    [
        Window(**WINDOW, leads={"II": Lead(d_w_ms=0.1)}),
        Ecg(bed="a", t=1.0, fs=250.0, leads=("I",), samples_uv=b"\n\x80"),
    ],
)
def test_an_event_is_one_line_that_reads_back_the_same(event):
    assert b"\n" not in encode(event)
    assert decode_event(encode(event)) == event


def test_a_number_that_is_not_finite_is_null():
    fields = json.loads(encode(Window(**WINDOW, d_w_ms=math.nan, r_d=math.inf)))
    assert (fields["v"], fields["type"], fields["d_w_ms"], fields["r_d"]) == (1, "window", None, None)


def test_a_command_may_carry_fields_of_a_later_release():
    assert decode_command('{"command": "inflate", "t": 3, "who": "me"}') == Command("inflate", 3.0)


@pytest.mark.parametrize(
    "payload",
    [
        '{"command": "explode"}',
        '{"command": "inflate", "t": -1}',
        '{"command": "speed", "speed": 0}',
        '{"command": "inflate"}' + " " * 5000,
    ],
)
def test_a_command_out_of_bounds_is_refused(payload):
    with pytest.raises(WireError):
        decode_command(payload)


@given(st.binary(max_size=12))
def test_arbitrary_bytes_are_refused_with_a_reason(payload):
    for decode in (decode_command, decode_event):
        with pytest.raises(WireError, match="This is no"):
            decode(payload)
