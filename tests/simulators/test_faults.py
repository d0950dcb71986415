import numpy as np
import pytest

from simulators.faults import SECOND_SENDER, Fault, Injector, parse_fault

FS = 250
SAMPLES = np.arange(6 * FS * 2, dtype=np.float32).reshape(-1, 2)


def sent(*faults, fs=FS):
    injector = Injector(fs, ("I", "II"), faults)
    return [piece for block in np.split(SAMPLES, 6) for piece in injector.pieces(block)] + injector.flush()


def test_a_fault_is_read_with_or_without_its_duration():
    assert parse_fault("missing@30+2.5") == Fault("missing", 30, 2.5)
    assert parse_fault("second_sender@0") == Fault("second_sender", 0, 5)


@pytest.mark.parametrize("text", ["", "missing", "gone@3", "nan@-1", "nan@3+0", "nan@inf"])
def test_a_bad_fault_shows_the_form_and_the_kinds(text):
    with pytest.raises(ValueError, match=r"missing@30\+2.*duplicate"):
        parse_fault(text)


@pytest.mark.parametrize(
    ("fault", "runs_and_firsts"),
    [
        (Fault("missing", 1.2, 3), [(0, 0), (0, 250), (0, 1050), (0, 1250)]),
        (Fault("restart", 1, 3), [(0, 0), (2, 0), (2, 250)]),
        (Fault("duplicate", 5, 1), [(0, first) for first in (0, 250, 500, 750, 1000, 1250, 1250)]),
        (Fault("late", 1, 9), [(0, first) for first in (0, 500, 250, 1000, 750, 1250)]),
        (Fault("rate", 2, 2), [(0, 0), (0, 250), (1, 0), (1, 125), (2, 0), (2, 250)]),
    ],
)
def test_faults_number_their_messages_as_such_a_sender_would(fault, runs_and_firsts):
    assert [(piece.run, piece.first) for piece in sent(fault)] == runs_and_firsts


@pytest.mark.parametrize("fs", [125, 250])
def test_a_changed_rate_keeps_each_sample_at_its_time(fs):
    pieces = sent(Fault("rate", 1.004, 3), fs=fs)
    assert {piece.fs for piece in pieces} == {125, 250}
    for piece in pieces:
        times = piece.origin_s + (piece.first + np.arange(len(piece.samples_uv))) / piece.fs
        np.testing.assert_array_equal(piece.samples_uv, SAMPLES[(times * fs + 1e-6).astype(int)])


def test_faults_of_the_values_touch_their_span_alone():
    pieces = sent(Fault("nan", 1, 1), Fault("flat", 2, 1), Fault("leads", 3, 1), Fault("second_sender", 5, 1))
    assert np.isnan(pieces[1].samples_uv).all() and not pieces[2].samples_uv.any()
    assert pieces[3].leads == ("I",) and pieces[3].samples_uv.shape == (FS, 1)
    np.testing.assert_array_equal(pieces[4].samples_uv, SAMPLES[4 * FS : 5 * FS])
    assert [piece.run for piece in pieces[5:]] == [2, SECOND_SENDER]


def test_the_only_lead_cannot_be_taken_away():
    with pytest.raises(ValueError, match="two or more"):
        Injector(FS, ("II",), [Fault("leads", 1)])
