"""The `[dashboard]` table."""

from typing import Annotated

from msgspec import Meta

from monitor.settings.section import Section
from sinks.access import Endpoint, read_token, tls_context


class DashboardSettings(Section, frozen=True):
    """Where the page and the WebSocket listen, and who may connect."""

    host: Annotated[
        str, Meta(min_length=1, description="This machine alone by default; any other address needs a token.")
    ] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535, description="The page's port; 0 takes any free one.")] = 5006
    ws_port: Annotated[
        int, Meta(ge=0, le=65535, description="The WebSocket's port; 0 is the next one up from the page's.")
    ] = 0
    max_viewers: Annotated[
        int, Meta(ge=1, le=10_000, description="Open pages, and as many WebSocket clients; more are refused.")
    ] = 100
    view_token_file: Annotated[
        str, Meta(description="A file with the token that may watch; or set TPEWATCH_VIEW_TOKEN.")
    ] = ""
    command_token_file: Annotated[
        str, Meta(description="A file with the token that may also command; or set TPEWATCH_COMMAND_TOKEN.")
    ] = ""
    tls_cert_file: Annotated[str, Meta(description="A PEM certificate chain turns on HTTPS and WSS.")] = ""
    tls_key_file: Annotated[str, Meta(description="Its private key, unless the chain's file holds it.")] = ""
    origins: Annotated[
        tuple[str, ...],
        Meta(description='Other sites whose pages may connect, such as a proxy: ["https://ward.example"].'),
    ] = ()

    def endpoint(self) -> Endpoint:
        """These settings with the tokens and the certificate read. Raises ServeError."""
        return Endpoint(
            host=self.host,
            port=self.port,
            ws_port=self.ws_port or (self.port + 1 if self.port else 0),
            max_viewers=self.max_viewers,
            view_token=read_token("TPEWATCH_VIEW_TOKEN", self.view_token_file),
            command_token=read_token("TPEWATCH_COMMAND_TOKEN", self.command_token_file),
            tls=tls_context(self.tls_cert_file, self.tls_key_file),
            origins=self.origins,
        )
