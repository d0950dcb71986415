"""`tpewatch replay`"""

from typing import Annotated

from typer import Option

from monitor.cli import flags
from monitor.cli.failure import BadUsage

_LINGER_S = 30.0


def replay(
    record: flags.Record,
    to: Annotated[
        str | None, Option("--to", metavar="lsl|mqtt://HOST:PORT", help="Send a live stream; show nothing.")
    ] = None,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="The LSL stream's name.")] = None,
    bed: flags.Bed = None,
    speed: flags.Speed = 1.0,
    wait: Annotated[
        float, Option("--wait", metavar="SECONDS", min=0, help="With --to: how long to wait for a listener.")
    ] = 30.0,
    fault: Annotated[
        list[str] | None,
        Option("--fault", metavar="KIND@SECONDS[+DURATION]", help="With --to: inject a fault. Repeats."),
    ] = None,
    events: flags.Events = None,
    inflate: flags.Inflate = None,
    deflate: flags.Deflate = None,
    control: flags.Control = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    leads: flags.Leads = None,
    stream: flags.Stream = None,
    host: flags.Host = None,
    port: flags.Port = None,
    ws_port: flags.WsPort = None,
    no_browser: flags.NoBrowser = False,
    no_dashboard: flags.NoDashboard = False,
    config: flags.Config = None,
) -> None:
    """Play a recording live: to a dashboard, LSL or a broker."""
    from monitor.cli.config import load_settings
    from monitor.cli.sources import check_writable, given_marks, load_recording, load_tape
    from monitor.transports.items import Hints

    settings, hints = load_settings(config), Hints(fs, units, leads)
    if to is not None:
        from monitor.cli.commands.replay.sending import send

        if events or control:
            raise BadUsage("With --to, the listener does the analysis. Give --events and --control to `run`.")
        recording = load_recording(record, hints, stream)
        marks = given_marks(inflate, deflate, recording.duration_s) or recording.marks
        called = (name or bed) if to == "lsl" else (bed or name)
        return send(recording, marks, to, called, settings, speed=speed, wait_s=wait, faults=fault or [])
    if fault or name:
        raise BadUsage("--fault and --name are for a stream. Add --to lsl or --to mqtt://HOST:PORT.")

    from monitor.cli.playing import play
    from monitor.cli.serving import output_plan

    tape, settings = load_tape(
        record,
        hints,
        settings,
        own_settings=config is None,
        bed=bed,
        marks=(inflate, deflate),
        control=control,
        stream=stream,
    )
    check_writable("--events", events, record, control)
    with output_plan(
        settings,
        (host, port, ws_port),
        events,
        no_browser=no_browser,
        no_dashboard=no_dashboard,
        append=False,
    ) as plan:
        play(tape, settings, speed, plan, linger_s=_LINGER_S)
