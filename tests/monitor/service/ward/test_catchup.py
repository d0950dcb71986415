import asyncio
import time

from monitor.service import history
from monitor.service.ward import pulse
from monitor.service.ward.catchup import Catchup
from sinks.events import Alarm, Notice
from sinks.feed import Status
from sinks.wire import encode

STATUS = Status(bed="lab", t=100.0, case="7", state="live", source="test")


def notice(t):
    return Notice(bed="lab", t=float(t), message="x" * 1000)


def alarm(state):
    return Alarm(bed="lab", t=1.0, id="st-1", kind="st", priority="high", state=state, message="ST")


def catching_up(lossless=False):
    shown, asked = [], []
    return Catchup(shown.append, lambda _, request: asked.append(request), lossless=lossless), shown, asked


def test_history_and_live_events_are_joined_with_no_hole_and_no_double():
    async def scenario():
        catchup, shown, asked = catching_up()
        catchup.live(STATUS)
        catchup.tick({"lab"})
        for event in (notice(599), alarm("raised"), notice(600), alarm("acknowledged")):
            catchup.live(event)
        past = [*map(notice, range(600)), alarm("acknowledged")]
        parts = list(history.encode_parts(asked[0], "7", map(encode, past)))
        assert len(parts) > 2 and asked[0].whole
        for part in [parts[0], *reversed(parts)]:
            catchup.reply("lab", part)
        catchup.live(notice(601))
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})
        catchup.tick({"lab"})
        assert len(asked) == 1
        return shown

    shown = asyncio.run(scenario())
    afresh = shown[next(i for i, e in enumerate(shown) if isinstance(e, Status) and e.case != "7") :]
    assert [event.t for event in afresh if isinstance(event, Notice)] == list(range(602))
    assert [event.state for event in afresh if isinstance(event, Alarm)][-1] == "acknowledged"


def test_a_bed_that_nobody_opened_is_asked_first_for_what_stands():
    catchup, _, asked = catching_up()
    catchup.live(STATUS)
    catchup.tick(set())
    catchup.tick(set())
    assert [(request.whole, request.recent) for request in asked] == [(False, False)]


def test_a_local_case_seen_from_its_start_is_never_fetched():
    catchup, _, asked = catching_up(lossless=True)
    catchup.live(Status(bed="lab", t=0.0, case="7", state="waiting", source="test"))
    catchup.live(STATUS)
    catchup.tick({"lab"})
    assert not asked


def test_a_bed_without_heartbeat_is_unmonitored_until_it_beats_again(monkeypatch):
    watch = pulse.Pulse()
    assert not watch.beat(STATUS) and not watch.stand_ins()
    monkeypatch.setattr(pulse, "DEAD_S", 0.01)
    time.sleep(0.02)
    assert [status.state for status in watch.stand_ins()] == ["unmonitored"]
    assert watch.beat(STATUS)
