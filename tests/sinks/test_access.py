import logging
import socket
import ssl
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from monitor.settings.dashboard import DashboardSettings
from sinks.access import VIEW_ONLY, ServeError
from sinks.events import Command
from sinks.wire import decode_event
from tests.sinks.made_up import BED, status

PATHS = ["", f"bed/{BED}", f"bed/{BED}/report.html", f"bed/{BED}/windows.csv", "health"]
ROUTES = {"/health": lambda: (200, "text/plain", b"well")}


def get(url, context=None, **headers):
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        with opener.open(urllib.request.Request(url, headers=headers), timeout=60) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def handshake(url, **options):
    try:
        with connect(url, proxy=None, **options):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def sockets(served):
    feed = served.page.url.replace("http", "ws")
    return [served.socket.url + BED, f"{feed}bed/{BED}/feed", f"{feed}feed"]


def test_the_default_is_loopback_with_the_websocket_one_port_up():
    endpoint = DashboardSettings().endpoint()
    assert (endpoint.host, endpoint.port, endpoint.ws_port) == ("127.0.0.1", 5006, 5007)


def test_beyond_loopback_nothing_starts_without_a_token(serve, monkeypatch):
    with pytest.raises(ServeError, match="TPEWATCH_VIEW_TOKEN"):
        DashboardSettings(host="0.0.0.0").endpoint()
    monkeypatch.setenv("TPEWATCH_VIEW_TOKEN", "long-enough-secret")
    assert "long-enough-secret" not in repr(DashboardSettings(host="0.0.0.0").endpoint())


def test_a_token_file_may_come_from_notepad(serve, tmp_path):
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbflong-enough-secret\r\n")
    endpoint = DashboardSettings(command_token_file=str(tmp_path / "token")).endpoint()
    assert endpoint.admit("localhost", None, "long-enough-secret") == "command"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"view_token_file": "absent"}, "Cannot read the token file"),
        ({"view_token_file": "short"}, "12 or more"),
        ({"view_token_file": "good", "command_token_file": "good"}, "must differ"),
        ({"tls_cert_file": "good"}, "PEM"),
        ({"tls_key_file": "good"}, "Set both"),
        ({"origins": ("ward.example",)}, "is not like"),
    ],
)
def test_a_bad_setting_names_its_cause(serve, tmp_path, monkeypatch, settings, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short").write_text("abc")
    (tmp_path / "good").write_text("long-enough-secret")
    with pytest.raises(ServeError, match=words):
        DashboardSettings(**settings).endpoint()


@pytest.mark.parametrize(("setting", "flag"), [("port", "--port"), ("ws_port", "--ws-port")])
def test_a_busy_port_is_one_clear_error(serve, setting, flag):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(ServeError, match=f"Port {port} is busy.*{flag}"):
            serve(**{setting: port})


def test_with_tokens_every_route_and_socket_needs_one(serve, tokens, caplog):
    caplog.set_level(logging.DEBUG)
    logging.getLogger("websockets.client").setLevel(logging.INFO)
    served = serve(status(), routes=ROUTES)
    for path in PATHS:
        assert get(served.page.url + path)[0] == 401
        assert get(served.page.url + path, Authorization="Bearer not-the-right-token")[0] == 401
        assert get(served.page.url + path, Authorization=f"Bearer {tokens['view']}")[0] == 200
        assert get(f"{served.page.url}{path}?token={tokens['view']}")[0] == 200
    for path in ("", "/a/1", "/a/1/feed", "/a/1/report.html", "/a/1/windows.csv", "/a/1/ecg.edf"):
        assert get(f"{served.page.url}cases{path}")[0] == 401
    for url in sockets(served):
        assert handshake(url) == handshake(f"{url}?token=wr%C3%B6ng") == 401
        assert handshake(f"{url}?token={tokens['view']}") == 101
    assert get(f"{served.page.url}bed/other/windows.csv?token={tokens['view']}")[0] == 404
    assert tokens["view"] not in caplog.text


def test_only_the_command_token_commands(serve, tokens):
    served = serve(status())
    public, page, _ = sockets(served)
    with connect(f"{public}?token={tokens['view']}", proxy=None) as client:
        client.send('{"command": "deflate"}')
        assert decode_event(client.recv(60)).message == VIEW_ONLY
    with connect(f"{page}?token={tokens['view']}", proxy=None) as client:
        client.send('{"ask": "command", "command": {"command": "deflate"}}')
        assert VIEW_ONLY in client.recv(60) + client.recv(60)
    with connect(
        public, additional_headers={"Authorization": f"Bearer {tokens['command']}"}, proxy=None
    ) as client:
        client.send('{"command": "inflate"}')
        assert served.command() == (BED, Command("inflate"))


def test_a_page_from_another_origin_cannot_connect_unless_listed(serve):
    served = serve(status(), origins=("https://ward.example",))
    for url in sockets(served):
        for origin in ("https://other.example", "http://127.0.0.1:1", "null"):
            assert handshake(url, origin=origin) == 403
        assert handshake(url, origin="https://ward.example") == 101
        assert handshake(url, origin=f"http://{urlsplit(url).netloc}") == 101


def test_without_a_token_only_this_machines_own_names_are_served(serve):
    served = serve(status())
    port = urlsplit(served.page.url).port
    assert get(served.page.url, Host=f"localhost:{port}")[0] == 200
    assert get(served.page.url, Host=f"other.example:{port}")[0] == 403


def test_both_servers_speak_tls(serve, certificate):
    served = serve(status(), routes=ROUTES, **certificate)
    trusting = ssl.create_default_context(cafile=certificate["tls_cert_file"])
    assert served.page.url.startswith("https:") and served.socket.url.startswith("wss:")
    assert get(served.page.url + "health", trusting) == (200, "well")
    assert [handshake(url, ssl=trusting) for url in sockets(served)] == [101] * 3


def test_no_session_ticket_arrives_to_stall_a_threaded_client(serve, certificate):
    served = serve(status(), **certificate)
    trusting = ssl.create_default_context(cafile=certificate["tls_cert_file"])
    for url in map(urlsplit, (served.page.url, served.socket.url)):
        plain = socket.create_connection((url.hostname, url.port), timeout=60)
        with trusting.wrap_socket(plain, server_hostname=url.hostname) as client:
            client.sendall(f"GET / HTTP/1.1\r\nHost: {url.netloc}\r\n\r\n".encode())
            # Tickets would have come before the answer.
            assert client.recv(8) == b"HTTP/1.1"
            assert (client.version(), client.session.has_ticket) == ("TLSv1.3", False)
