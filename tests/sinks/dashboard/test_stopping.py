import asyncio
from urllib.parse import urlsplit

from sinks.access import Endpoint
from sinks.dashboard import Dashboard
from sinks.dashboard.station import Station


def test_a_request_that_the_stop_cuts_short_logs_no_traceback(monkeypatch, caplog):
    async def scenario():
        asked = asyncio.Event()
        monkeypatch.setattr(Station, "figures", lambda _: asked.set() or asyncio.Future())
        dashboard = Dashboard(Endpoint(host="127.0.0.1", port=0, ws_port=0, max_viewers=1), print)
        await dashboard.start()
        _, writer = await asyncio.open_connection("127.0.0.1", port := urlsplit(dashboard.url).port)
        writer.write(f"GET /static/figures.json HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n\r\n".encode())
        await asked.wait()
        await dashboard.stop()
        writer.close()

    asyncio.run(scenario())
    assert "Traceback" not in caplog.text
