import contextlib
from urllib.parse import quote

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from sinks import websocket
from sinks.events import Command
from sinks.wire import decode_event
from tests.sinks.made_up import BED, ecg, mark, procedure, status


@contextlib.contextmanager
def client_of(served, bed=BED):
    with connect(served.socket.url + quote(bed), proxy=None) as client:
        client.send('{"command": "acknowledge"}')
        assert served.command() == (bed, Command("acknowledge"))
        yield client


def test_a_client_gets_its_beds_events_as_text_up_to_the_last_before_a_stop(serve):
    bed = "Säle 2?"
    served = serve(status(bed=bed), status())
    events = procedure(bed)
    with client_of(served, bed) as client:
        served.publish(mark(1.0, "inflate"), ecg(0.0, [[1, 2]], bed=bed), *events)
        served.stop()
        messages = list(client)
    assert all(isinstance(message, str) for message in messages)
    assert [decode_event(message) for message in messages] == events


def test_a_bad_command_is_answered_and_the_next_one_works(serve):
    served = serve(status())
    with client_of(served) as client:
        for bad in ("inflate", '{"command": "explode"}', '{"command": "inflate", "t": -1}', b"\xff"):
            client.send(bad)
            assert "command" in decode_event(client.recv(60)).message
        client.send('{"command": "inflate", "t": 12.5}')
        assert served.command() == (BED, Command("inflate", t=12.5))


def test_a_client_of_an_unknown_bed_is_told_and_gets_its_events_once_it_appears(serve):
    served = serve(status())
    with connect(served.socket.url + "later", proxy=None) as client:
        assert f"Beds now: {BED}" in decode_event(client.recv(60)).message
        client.send('{"command": "inflate"}')
        assert "no bed 'later'" in decode_event(client.recv(60)).message
        served.publish(mark(3.0, "inflate", "later"))
        assert decode_event(client.recv(60)) == mark(3.0, "inflate", "later")
    assert served.commands.empty()


def test_a_client_that_falls_behind_is_closed_with_the_reason_and_no_hole(serve, monkeypatch):
    monkeypatch.setattr(websocket, "MAX_BACKLOG_EVENTS", 20)
    served = serve(status())
    with client_of(served) as client:
        served.publish(*[mark(float(t), "inflate") for t in range(50)])
        assert [decode_event(client.recv(60)).t for _ in range(20)] == list(range(20))
        with pytest.raises(ConnectionClosed, match="20 events behind"):
            client.recv(60)


def test_one_client_too_many_is_refused_and_the_others_go_on(serve):
    served = serve(status(), max_viewers=1)
    with client_of(served) as client:
        with pytest.raises(InvalidStatus) as refusal:
            connect(served.socket.url + BED, proxy=None)
        assert b"max_viewers" in refusal.value.response.body
        served.publish(mark(1.0, "inflate"))
        assert decode_event(client.recv(60)).t == 1.0
