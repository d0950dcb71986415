"""`tpewatch central`"""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage

if TYPE_CHECKING:
    import asyncio


def central(
    mqtt: flags.Mqtt = None,
    bed: Annotated[
        list[str] | None,
        Option("--bed", metavar="ID", help="A bed to expect, or a wildcard to show. Repeats."),
    ] = None,
    events: flags.Events = None,
    host: flags.Host = None,
    port: flags.Port = None,
    ws_port: flags.WsPort = None,
    no_browser: flags.NoBrowser = False,
    no_dashboard: flags.NoDashboard = False,
    config: flags.Config = None,
) -> None:
    """Show every bed on a broker, worst first."""
    from monitor.cli.config import load_settings, overridden
    from monitor.cli.serving import check_broker, output_plan, serve
    from monitor.service.plan import is_wildcard
    from monitor.service.ward.central import Central
    from monitor.transports.items import check_bed

    for name in bed or ():
        if not is_wildcard(name):
            check_bed(name)
    settings = overridden(load_settings(config), "mqtt", url=mqtt)
    if not settings.mqtt.url:
        raise BadUsage(
            "A central station needs a broker. Give --mqtt mqtt://HOST:PORT, or set it in the config."
        )

    async def main(stop: "asyncio.Event") -> None:
        await check_broker(settings)
        await Central(bed or ["*"], settings).run(outputs, stop)

    with output_plan(
        settings, (host, port, ws_port), events, no_browser=no_browser, no_dashboard=no_dashboard, append=True
    ) as outputs:
        serve(main)
