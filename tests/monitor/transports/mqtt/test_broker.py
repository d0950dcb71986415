import asyncio
import logging
import shutil
import ssl
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.settings.mqtt import MqttSettings
from monitor.transports.items import TransportError
from monitor.transports.mqtt import loop
from monitor.transports.mqtt.broker import PASSWORD_VARIABLE, USERNAME_VARIABLE, address, check, topic

PASSWORD = "correct:horse"


@pytest.fixture(autouse=True)
def no_login_from_outside(monkeypatch):
    monkeypatch.delenv(USERNAME_VARIABLE, raising=False)
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


@pytest.fixture
def certificate(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    return cert, key


def refusal(url, **settings):
    with pytest.raises(TransportError) as error:
        loop.run(check(url, MqttSettings(**settings)))
    return str(error.value)


def test_a_broker_that_is_down_is_one_clear_message(broker):
    broker.kill()
    assert refusal(broker.url).startswith(f"Can't reach the broker at {broker.url} (")


def test_tls_needs_a_certificate_that_is_trusted(make_broker, certificate, monkeypatch):
    with make_broker(tls=certificate) as broker:
        loop.run(check(broker.url, MqttSettings(ca_file=str(certificate[0]))))
        assert "can't be trusted: self" in refusal(broker.url)
        monkeypatch.setattr("monitor.transports.mqtt.broker.TIMEOUT_S", 0.5)
        assert "mqtt:// or mqtts://" in refusal(broker.url.replace("mqtts", "mqtt"))


def test_an_authority_made_by_mosquittos_manual_is_trusted_as_before_python_3_13(
    make_broker, certificate, tmp_path, monkeypatch
):
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid")
    for command in (
        "req -new -x509 -key key.pem -subj /CN=authority -out ca.pem",  # and so it has no key usage
        "req -new -newkey rsa:2048 -nodes -keyout broker.key -subj /CN=broker -out broker.csr",
        "x509 -req -in broker.csr -CA ca.pem -CAkey key.pem -CAcreateserial -extfile names -out broker.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)

    def as_from_3_13(default=ssl.create_default_context, **options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_3_13)
    with make_broker(tls=(tmp_path / "broker.pem", tmp_path / "broker.key")) as broker:
        loop.run(check(broker.url, MqttSettings(ca_file=str(tmp_path / "ca.pem"))))
        assert "can't be trusted" in refusal(broker.url, ca_file=str(certificate[0]))


def test_tls_files_are_never_silently_unused(tmp_path):
    assert "Write mqtts://" in refusal("mqtt://127.0.0.1", ca_file="ca.pem")
    assert "absent.pem" in refusal("mqtts://127.0.0.1", ca_file=str(tmp_path / "absent.pem"))


def test_credentials_come_from_a_file_or_the_environment_and_are_never_shown(
    make_broker, tmp_path, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    file = tmp_path / "login"
    file.write_text(f"nurse:{PASSWORD}\r\n")
    with make_broker(login=("nurse", PASSWORD)) as broker:
        said = [refusal(broker.url)]
        loop.run(check(broker.url, MqttSettings(credentials_file=str(file))))
        monkeypatch.setenv(USERNAME_VARIABLE, "nurse")
        monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
        loop.run(check(broker.url, MqttSettings()))
        monkeypatch.setenv(PASSWORD_VARIABLE, "wrong:horse")
        said.append(refusal(broker.url))
        said.append(refusal(broker.url.replace("//", f"//nurse:{PASSWORD}@")))
    assert all(PASSWORD_VARIABLE in message for message in said)
    assert "horse" not in "".join(said) + caplog.text


def test_a_bad_credentials_file_is_named_but_not_quoted(tmp_path):
    file = tmp_path / "login"
    assert "Can't read" in refusal("mqtt://127.0.0.1", credentials_file=str(file))
    file.write_text("horse")
    assert refusal("mqtt://127.0.0.1", credentials_file=str(file)) == (
        f"{file} must hold one line of UTF-8: USER:PASSWORD."
    )


def test_an_address_gets_its_schemes_port():
    assert address("mqtt://ward/") == "mqtt://ward:1883"
    assert address("mqtts://[::1]") == "mqtts://[::1]:8883"


@pytest.mark.parametrize(
    "url", ["", "ward:1883", "http://ward:1883", "mqtt://", "mqtt://w:x", "mqtt://w:99999", "mqtt://["]
)
def test_a_bad_address_shows_the_right_form(url):
    with pytest.raises(TransportError, match="mqtt://HOST:PORT"):
        address(url)


@pytest.mark.parametrize("bed", ["", "a/b", "+", "#", "..", "a\\b", "$SYS", "a\0", "a\n", " a", "x" * 65])
def test_a_name_that_could_leave_its_topic_or_folder_is_refused(bed):
    with pytest.raises(TransportError, match="can't name a bed"):
        topic(bed, "ecg")


@given(st.text(max_size=6) | st.text("a/+#.$ ", max_size=4))
def test_any_name_that_is_taken_is_exactly_one_level(bed):
    try:
        name = topic(bed, "ecg")
    except TransportError:
        return
    assert name.split("/") == ["tpewatch", bed, "ecg"] and not {"+", "#", "\0"} & set(name)


def test_the_loop_is_a_selector_loop_whatever_the_platforms_default(monkeypatch):
    monkeypatch.setattr(asyncio.events, "new_event_loop", lambda: pytest.fail("the default loop was used"))

    async def running():
        return asyncio.get_running_loop()

    assert isinstance(loop.run(running()), asyncio.SelectorEventLoop)
