"""The `[mqtt]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from monitor.settings.section import Section


class MqttSettings(Section, frozen=True):
    """The broker, and how to reach it."""

    url: Annotated[
        str, Meta(description="mqtt://HOST:PORT, or mqtts:// for TLS, unless --mqtt gives one.")
    ] = ""
    beds: Annotated[tuple[str, ...], Meta(description="The beds to monitor, unless --bed names them.")] = ()
    credentials_file: Annotated[
        str, Meta(description="A file with the line USER:PASSWORD, so that no secret stands in this one.")
    ] = ""
    ca_file: Annotated[
        str, Meta(description="The authority behind the broker's certificate, if the system doesn't know it.")
    ] = ""
    cert_file: Annotated[str, Meta(description="Our certificate, for a broker that asks for one.")] = ""
    key_file: Annotated[str, Meta(description="Its private key, if that is not in cert_file.")] = ""
    payload: Annotated[
        Literal["json", "binary"],
        Meta(description="How `replay` sends samples. Any client reads JSON; binary is cheaper."),
    ] = "json"
