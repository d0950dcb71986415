import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.engine.inputs import TechnicalAlarm
from monitor.transports.items import Refusal, Signal
from monitor.transports.reporter import Reporter
from monitor.transports.sequencer import Packet, Sequencer
from sinks.events import Command
from tests.plugins.listener import Heard, ramp

FS, ROWS = 500, 50
SIGNAL = Signal(FS, ("I", "II"))


class Bed(Heard):
    """A sequencer on a clock of the test's own. Packets are 0.1 s long, and known by their number."""

    def __init__(self):
        super().__init__()
        self.report = Reporter(self)
        self.sequencer, self.now = Sequencer(self.report), 0.0

    def send(self, *numbers, stream="a", signal=SIGNAL, every=0.1, gain=1):
        for number in numbers:
            samples_uv = gain * ramp(ROWS, len(signal.leads), number * ROWS)
            self.sequencer.add(Packet(stream, number * ROWS, signal, samples_uv), self.now)
            self.wait(every)

    def wait(self, seconds):
        self.now += seconds
        self.sequencer.tick(self.now)

    def settle(self):
        self.wait(60)
        self.report.flush()


@pytest.fixture
def bed():
    return Bed()


@given(st.lists(st.integers(1, 30), max_size=60), st.sampled_from([0, 0.05, 0.3]))
def test_whatever_the_order_each_sample_is_in_its_own_place_or_missing(numbers, every):
    bed = Bed()
    bed.send(0, *numbers, every=every)
    for _ in range(30):
        bed.wait(1)
    present = ~np.isnan(bed.samples[:, 0])
    assert bed.rows == (max(numbers, default=0) + 1) * ROWS
    np.testing.assert_array_equal(bed.samples[present], ramp(bed.rows)[present])
    if not every:
        assert present.sum() == len({0, *numbers}) * ROWS


def test_a_late_packet_is_put_back_in_order(bed):
    bed.send(0, 2, 3, 1, 4)
    np.testing.assert_array_equal(bed.samples, ramp(5 * ROWS))
    assert bed.refused == {"late": 1}


def test_a_packet_that_comes_after_its_gap_is_refused_and_counted(bed):
    bed.send(0, *range(2, 10), 1, 10, 10)
    bed.settle()
    assert (bed.gaps, bed.rows) == ([ROWS], 11 * ROWS)
    assert bed.refused == {"missing": 1, "repeated": 2}


def test_steady_loss_builds_no_backlog(bed):
    for number in range(0, 600, 2):
        bed.send(number, every=0.2)
        assert bed.now - bed.t < 1


def test_a_corrupt_index_just_before_a_restart_does_not_move_signal_time(bed):
    bed.send(0, 10**5)
    bed.send(*range(20), stream="b")
    assert bed.t == pytest.approx(bed.now)


def test_an_overlap_is_trimmed(bed):
    bed.send(0)
    bed.sequencer.add(Packet("a", 30, SIGNAL, ramp(70, start=30)), bed.now)
    np.testing.assert_array_equal(bed.samples, ramp(100))


def test_one_corrupt_index_does_not_move_signal_time(bed):
    bed.send(0, 10**9, every=1)
    bed.send(*range(1, 30))
    np.testing.assert_array_equal(bed.samples, ramp(30 * ROWS))
    assert bed.refused == {"out_of_sequence": 1}


def test_a_long_gap_in_a_fast_stream_counts_in_full(bed):
    bed.send(0, 6000, 6001, every=0)
    bed.wait(1)
    assert bed.gaps == [5999 * ROWS]


def test_numbers_that_go_on_years_later_are_a_restart(bed):
    bed.send(0, *range(10**9, 10**9 + 10))
    assert bed.t == pytest.approx(1.1, abs=0.01)


def test_a_restarted_senders_outage_counts_as_a_gap(bed):
    bed.send(*range(10))
    bed.wait(7)
    bed.send(*range(10), stream="b")
    assert bed.gaps == [7 * FS]
    assert bed.t == pytest.approx(9)
    assert not bed.troubles and bed.refused == {"restart": 1}


def test_a_restart_with_no_outage_loses_nothing_and_leaves_a_seam(bed):
    bed.send(*range(10), every=0)
    bed.send(*range(10), stream="b", every=0)
    bed.wait(2)
    assert (bed.gaps, bed.rows) == ([1], 20 * ROWS + 1)


def test_a_sender_that_restarts_under_its_old_id_is_followed_again(bed):
    bed.send(*range(1000))
    bed.wait(3)
    bed.send(*range(30))
    assert bed.t == pytest.approx(106)
    np.testing.assert_array_equal(bed.samples[-30 * ROWS :], ramp(30 * ROWS))


def test_the_last_word_of_a_replaced_sender_raises_no_alarm(bed):
    bed.send(0)
    bed.send(*range(20), stream="b")
    bed.send(1)
    bed.send(*range(20, 40), stream="b")
    assert not bed.of(TechnicalAlarm) and len(bed.gaps) == 1


def two_senders(bed):
    for number in range(20):
        bed.send(number, every=0.05)
        bed.send(number, stream="b", every=0.05, gain=-1)


def test_a_second_sender_is_refused_with_an_alarm_that_clears_when_it_stops(bed):
    two_senders(bed)
    assert "two_senders" in bed.troubles
    bed.send(*range(20, 80))
    np.testing.assert_array_equal(bed.samples, ramp(80 * ROWS))
    assert not bed.troubles and bed.refused == {"second_sender": 20}


def test_when_the_first_of_two_senders_stops_the_other_is_followed_with_an_alarm(bed):
    two_senders(bed)
    bed.send(*range(20, 100), stream="b", gain=-1)
    assert list(bed.troubles) == ["source_changed"]
    assert bed.samples[-1, 0] < 0


def test_a_change_of_leads_is_announced_and_its_alarm_clears(bed):
    bed.send(0)
    bed.send(1, signal=Signal(FS, ("I",)))
    assert [signal.leads for signal in bed.of(Signal)] == [("I", "II"), ("I",)]
    assert bed.troubles == {"source_changed": "The source changed from I, II at 500 Hz to I at 500 Hz."}
    bed.settle()
    assert not bed.troubles and not bed.gaps


def test_a_mark_waits_for_its_stream_and_counts_once(bed):
    bed.send(*range(10))
    bed.wait(4)
    bed.sequencer.cue("b", "inflate", 0.25)
    assert not bed.commands
    bed.send(*range(10), stream="b")
    bed.sequencer.cue("b", "inflate", 0.25)
    assert bed.commands == [Command("inflate", t=5.25)]


def test_a_flood_of_refusals_is_counted_in_full_but_told_seldom(bed):
    bed.send(*[0] * 1001, every=0.01)
    bed.settle()
    assert bed.refused == {"repeated": 1000}
    assert len(bed.of(Refusal)) <= 4


@pytest.mark.parametrize(("error", "warned"), [(0, False), (0.005, False), (0.02, True), (-0.02, True)])
def test_the_true_rate_is_measured_through_jitter_and_warned_of_past_one_percent(bed, error, warned):
    delays = np.random.default_rng(1).exponential(0.03, 400)
    for number, delay in enumerate(delays):
        bed.now = max(bed.now, number * 0.1 * (1 + error) + delay)
        bed.send(number, every=0)
    assert len(bed.of(TechnicalAlarm)) == warned
    assert not warned or f"% {'slower' if error > 0 else 'faster'}" in bed.troubles["rate"]


def test_one_stall_is_no_wrong_rate(bed):
    bed.send(*range(50))
    bed.wait(1.5)
    bed.send(*range(50, 400))
    assert not bed.of(TechnicalAlarm)


def test_amplitudes_that_do_not_fit_the_units_raise_an_alarm_until_they_do(bed):
    bed.send(*range(40), gain=1000)
    assert "--units" in bed.troubles["units"]
    bed.send(*range(40, 80))
    assert not bed.troubles


def losses(bed):
    return [trouble.message for trouble in bed.of(TechnicalAlarm) if trouble.kind == "samples_lost"]


def send_with_loss(bed, first, stop, share):
    lost = np.random.default_rng(first).random(stop - first) < share
    for number in range(first, stop):
        bed.wait(0.1) if lost[number - first] else bed.send(number)


@pytest.mark.parametrize("share", [0.15, 0.4, 0.8])
def test_a_spell_of_losses_is_one_alarm_that_names_the_share_and_ends_with_it(bed, share):
    bed.send(*range(600))
    send_with_loss(bed, 600, 1800, share)
    assert int(bed.troubles["samples_lost"].split()[1]) == pytest.approx(100 * share, abs=7)
    bed.send(*range(1800, 1980))
    assert losses(bed).index(None) == len(losses(bed)) - 1 < 8
    assert not bed.troubles


def test_rows_that_a_sender_fills_with_nan_are_lost_but_one_dead_lead_is_not(bed):
    for number in range(400):
        samples_uv = ramp(ROWS)
        samples_uv[:20, : 1 if number < 200 else 2] = np.nan
        bed.sequencer.add(Packet("a", number * ROWS, SIGNAL, samples_uv), number / 10)
        assert number > 200 or not bed.troubles
    assert losses(bed) == ["About 40 % of the samples are being lost. Check the network and the sender."]


def test_an_outage_and_a_rare_loss_are_no_spell(bed):
    send_with_loss(bed, 0, 3000, 0.01)
    bed.wait(20)
    send_with_loss(bed, 3200, 6000, 0.01)
    assert len(bed.gaps) > 30 and not losses(bed)
