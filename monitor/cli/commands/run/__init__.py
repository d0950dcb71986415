"""`tpewatch run`"""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage, Failure

if TYPE_CHECKING:
    import asyncio


def run(
    lsl: Annotated[
        list[str] | None, Option("--lsl", metavar="NAME", help="Take ECG from this LSL stream. Repeats.")
    ] = None,
    mqtt: flags.Mqtt = None,
    bed: Annotated[
        list[str] | None, Option("--bed", metavar="ID", help="A bed, or a wildcard such as 'ccu-*'. Repeats.")
    ] = None,
    shard: Annotated[
        str | None, Option("--shard", metavar="K/N", help="Take only this instance's share of the beds.")
    ] = None,
    new_patient: Annotated[
        bool, Option("--new-patient", help="Begin a new case for each named bed; don't resume.")
    ] = False,
    data_dir: flags.DataDir = None,
    events: flags.Events = None,
    inflate: flags.Inflate = None,
    deflate: flags.Deflate = None,
    control: flags.Control = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    host: flags.Host = None,
    port: flags.Port = None,
    ws_port: flags.WsPort = None,
    no_browser: flags.NoBrowser = False,
    no_dashboard: flags.NoDashboard = False,
    config: flags.Config = None,
) -> None:
    """Monitor live ECG from LSL or MQTT, and record each case."""
    from monitor.case.folder import prepare_home
    from monitor.cli.commands.run.beds import plan_beds
    from monitor.cli.config import load_settings, overridden
    from monitor.cli.serving import check_broker, output_plan, serve
    from monitor.cli.sources import given_marks, load_control
    from monitor.service.plan import BedPlan
    from monitor.service.ward.instance import Instance
    from monitor.settings.service import parse_shard
    from monitor.transports.items import Hints

    settings, hints = load_settings(config), Hints(fs, units, leads)
    try:
        parse_shard(shard or "1/1")
    except ValueError as error:
        raise BadUsage(f"--shard: {error}.") from error
    settings = overridden(settings, "service", shard=shard)
    settings = overridden(settings, "cases", data_dir=data_dir and str(data_dir))
    streams = lsl or ([settings.lsl.name] if settings.lsl.name and not mqtt else [])
    settings = overridden(settings, "mqtt", url=mqtt)
    marks = given_marks(inflate, deflate)
    pattern = BedPlan(
        "", None, hints, new_patient, tuple(marks) if marks else None, load_control(control, hints)
    )
    plans, wildcards = plan_beds(streams, bed or [], pattern, settings)
    if pattern.control:
        from monitor.engine.driver import Driver

        Driver("control", settings).apply(pattern.control)  # an unusable one is refused here and now

    async def main(stop: "asyncio.Event") -> bool:
        if settings.mqtt.url:
            await check_broker(settings)
        if settings.cases.record:
            try:
                prepare_home(settings.cases.home)
            except OSError as error:
                # A wrong path stays wrong, but a disk that is full or read-only may be mended.
                failure = BadUsage if isinstance(error, FileExistsError | NotADirectoryError) else Failure
                raise failure(
                    f"Cannot keep cases in {settings.cases.home}: {error.strerror}. "
                    "Mend the disk, or name another folder with --data-dir."
                ) from error
        return await Instance(plans, wildcards, hints, settings).run(outputs, stop)

    with output_plan(
        settings, (host, port, ws_port), events, no_browser=no_browser, no_dashboard=no_dashboard, append=True
    ) as outputs:
        if not serve(main):
            raise Failure(
                "A worker did not end cleanly, so the end of a case or its last events may be missing. "
                "The lines above say why."
            )
