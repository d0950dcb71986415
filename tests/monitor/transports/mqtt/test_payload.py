import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from monitor.transports.items import Hints, Signal
from monitor.transports.layout import Unusable
from monitor.transports.mqtt import payload
from monitor.transports.mqtt.payload import Malformed, decode, encode
from tests.plugins.listener import ecg_message, ramp

SIGNAL = Signal(500.0, ("I", "II"))
VALUES = st.floats(-(2.0**29), 2.0**29, width=32) | st.integers(-40_000, 40_000) | st.just(np.nan)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=6,
)


def binary(body, **fields):
    header = {"stream": "s", "first": 0, "fs": 500, "units": "uV", "leads": ["I", "II"], "dtype": "int16"}
    text = json.dumps(header | fields).encode()
    return b"TPE1" + len(text).to_bytes(2, "little") + text + body


def refused_or_sound(message):
    with contextlib.suppress(Malformed, Unusable):
        packet = decode(message, Hints())
        assert packet.samples_uv.dtype == np.float32
        assert packet.samples_uv.shape[1] == len(set(packet.signal.leads))
        assert not np.isinf(packet.samples_uv).any()
        assert 125 <= packet.signal.fs <= 2000 and packet.first >= 0


def test_the_documented_json_message_is_read():
    message = b"""{"stream": "any id", "first": 7, "fs": 1000, "units": "mV", "leads": ["Lead I", "ii"],
                   "samples": [[0.012, 0.04], [null, 1]], "battery": 80}"""
    packet = decode(message, Hints())
    assert (packet.stream, packet.first, packet.signal) == ("any id", 7, Signal(1000, ("I", "II")))
    np.testing.assert_array_equal(packet.samples_uv, [[12, 40], [np.nan, 1000]])


def test_the_documented_binary_message_is_read():
    packet = decode(binary(np.array([2, -32768, -4, 6], "<i2").tobytes(), units="2.5 uV"), Hints())
    np.testing.assert_array_equal(packet.samples_uv, [[5, np.nan], [-10, 15]])


def test_nan_as_pythons_json_writes_it_is_a_missing_value():
    message = ecg_message(0, 2, stream="NaN", samples=[[1, float("nan")], [float("-inf"), float("inf")]])
    packet = decode(message, Hints())
    assert packet.stream == "NaN"
    np.testing.assert_array_equal(packet.samples_uv, [[1, np.nan], [np.nan, np.nan]])


@given(arrays(np.float32, st.tuples(st.integers(0, 6), st.just(2)), elements=VALUES), st.booleans())
def test_both_forms_give_back_exactly_the_samples(samples_uv, as_binary):
    packet = decode(encode("s", 3, SIGNAL, samples_uv, binary=as_binary), Hints())
    np.testing.assert_array_equal(packet.samples_uv, samples_uv)
    assert (packet.first, packet.signal) == (3, SIGNAL)


def test_whole_microvolts_take_two_bytes_each():
    assert len(encode("s", 0, SIGNAL, ramp(1000).round(), binary=True)) < 4000 + 120


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"", "truncated"),
        (b"\xff\xfe", "malformed"),
        (b"[" * 100_000, "object"),
        (b'{"x":' + b"[" * 100_000, "recursion"),
        (ecg_message(0, 1, samples=[[1, 2], [3]]), "a value for each"),
        (ecg_message(0, 1, samples=[[1, 2, 3], [4, 5, 6]]), "a row for each sample"),
        (ecg_message(0, 1, samples=[["1", "2"]]), "samples"),
        (ecg_message(0, 1, samples=[[True, False]]), "samples"),
        (ecg_message(-1, 1), "first"),
        (binary(b"\0\0\0"), "whole rows"),
        (binary(b"", dtype="int8"), "dtype"),
        (b" " * (payload.MAX_MESSAGE_BYTES + 1), "past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_refused_with_its_cause(message, cause):
    with pytest.raises(Malformed, match=cause):
        decode(message, Hints())


@pytest.mark.parametrize(
    ("fields", "remedy"),
    [
        ({"units": ""}, "--units"),
        ({"units": "counts"}, "--units"),
        ({"leads": []}, "--leads"),
        ({"fs": None}, "--fs"),
        ({"fs": 100}, "125–2000 Hz"),
        ({"fs": 4000}, "125–2000 Hz"),
        ({"leads": ["I", "I\nI"]}, "printable"),
        ({"leads": [f"ECG{n}" for n in range(21)], "samples": [[0] * 21]}, "limit of 20"),
    ],
)
def test_nothing_is_guessed_and_limits_hold(fields, remedy):
    with pytest.raises(Unusable, match=remedy):
        decode(ecg_message(0, 1, **fields), Hints())


def test_flags_supply_what_the_sender_does_not_say():
    packet = decode(b'{"stream": 1, "first": 0, "samples": [[1, 2, 3]]}', Hints(250, "mV", ["v5", "-", "II"]))
    assert packet.signal == Signal(250, ("V5", "II"))
    assert packet.samples_uv.tolist() == [[1000, 3000]]


def test_the_leads_flag_picks_by_name_where_the_sender_has_the_names():
    message = ecg_message(0, 1, leads=["I", "ECG II", "V5"], samples=[[1, 2, 3]])
    packet = decode(message, Hints(leads="v5,ii"))
    assert (packet.signal.leads, packet.samples_uv.tolist()) == (("V5", "II"), [[3, 2]])
    with pytest.raises(Unusable, match="3 channels, but --leads names 2"):
        decode(message, Hints(leads="V5,V6"))


def test_a_flag_that_overrules_the_sender_is_noted():
    assert decode(ecg_message(0, 1), Hints(500, "µV", "i,MLII")).notes == ()
    notes = decode(ecg_message(0, 1), Hints(250, "mV", "V1,V2")).notes
    assert [note.split()[2] for note in notes] == ["--fs", "--units", "--leads"]


@settings(max_examples=200)
@given(st.sampled_from([b"", b"TPE1", b'{"samples":', binary(b"", dtype="float32")]), st.binary())
def test_arbitrary_bytes_are_refused_or_sound(start, rest):
    refused_or_sound(start + rest)


@settings(max_examples=300)
@given(st.booleans(), st.integers(0, 160), st.integers(0, 4), st.binary(max_size=4))
def test_a_damaged_message_is_refused_or_sound(as_binary, at, cut, inserted):
    message = encode("s", 0, SIGNAL, ramp(4, start=600), binary=as_binary)
    refused_or_sound(message[:at] + inserted + message[at + cut :])


@settings(max_examples=200)
@given(st.sampled_from(["stream", "first", "fs", "units", "leads", "samples", "speed"]), JSON)
def test_any_json_in_any_field_is_refused_or_sound(field, value):
    refused_or_sound(json.dumps(json.loads(ecg_message(0, 2)) | {field: value}).encode())
