import threading

import pytest

from benchmarks.processes import until
from monitor.offline import analyze, tape_of_recording
from monitor.service.replay.player import Player
from monitor.settings import Settings
from sinks.events import Command, Mark, Notice, Window
from sinks.feed import Feed, Status


class Deck:
    def __init__(self, recording, speed):
        self.shown, self.told = [], []
        tape = tape_of_recording(recording, None, None, None)
        self.player = Player(tape, Settings(), speed, self.emit, screen=True)
        self.thread = threading.Thread(target=self.player.run)

    def emit(self, events, again):
        self.shown += events
        self.told += [] if again else [event for event in events if not isinstance(event, Feed)]

    def do(self, command, **fields):
        self.player.command(Command(command, **fields))

    def reaches(self, **fields):
        def status():
            last = next((event for event in reversed(self.shown) if isinstance(event, Status)), None)
            return last if last and all(getattr(last, k) == v for k, v in fields.items()) else None

        return until(status)


@pytest.fixture
def deck(procedure):
    deck = Deck(procedure, speed=1.0)
    deck.do("pause")
    deck.thread.start()
    yield deck
    deck.player.stop()
    deck.thread.join(60)


def test_pause_seek_and_speed_change_no_event(deck, procedure):
    deck.do("seek", t=50.0)
    assert deck.reaches(t=50.0).state == "paused"
    deck.do("speed", speed=1000.0)
    deck.do("play")
    deck.reaches(state="ended", t=240.0, speed=1000.0, simulated=True, replay=True)
    assert deck.told == list(analyze(procedure))


def test_a_seek_backwards_shows_the_case_afresh_with_the_users_earlier_marks(deck):
    deck.do("seek", t=20.0)
    deck.reaches(t=20.0)
    deck.do("inflate")
    deck.do("seek", t=60.0)
    before = deck.reaches(t=60.0)
    deck.do("deflate")
    deck.do("seek", t=40.0)
    after = deck.reaches(t=40.0)
    first = next(
        i for i, event in enumerate(deck.shown) if isinstance(event, Status) and event.case == after.case
    )
    assert after.case != before.case
    assert [e.t for e in deck.shown[first:] if isinstance(e, Window)] == [15, 20, 25, 30, 35]
    assert [(e.what, e.t) for e in deck.shown[first:] if isinstance(e, Mark)] == [("inflate", 20)]
    assert isinstance(deck.told[-1], Notice) and "goes back to 40 s" in deck.told[-1].message


def test_marks_outlast_a_seek_backwards_and_come_again_at_their_own_times(deck):
    for t, what in (20.3, "inflate"), (60.7, "deflate"):
        deck.do("seek", t=t)
        deck.reaches(t=pytest.approx(t), seek_t=None)
        deck.do(what)
    deck.do("seek", t=10.0)
    back = deck.reaches(t=10.0, seek_t=None)
    assert [(mark.what, round(mark.t, 1)) for mark in back.marks_ahead] == [
        ("inflate", 20.3),
        ("deflate", 60.7),
    ]
    assert {
        each.seek_t
        for each in deck.shown
        if isinstance(each, Status) and each.case == back.case and each.t < 10
    } == {10}
    deck.do("seek", t=80.0)
    assert deck.reaches(t=80.0).phase == "recovery"
    marks = [(event.what, event.t) for event in deck.told if isinstance(event, Mark)]
    assert marks[2:] == marks[:2] and len(marks) == 4
