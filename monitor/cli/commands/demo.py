"""`tpewatch demo`"""

import math

from monitor.cli import flags

DEMO_SPEED = 6.0


def demo(
    speed: flags.Speed = DEMO_SPEED,
    events: flags.Events = None,
    host: flags.Host = None,
    port: flags.Port = None,
    ws_port: flags.WsPort = None,
    no_browser: flags.NoBrowser = False,
    no_dashboard: flags.NoDashboard = False,
    config: flags.Config = None,
) -> None:
    """Show a simulated PCI patient on the dashboard."""
    from monitor.cli.config import load_settings
    from monitor.cli.playing import play
    from monitor.cli.serving import output_plan
    from monitor.offline import tape_of_recording
    from simulators.patient import simulate
    from simulators.scenario import demo_scenario

    settings = load_settings(config)
    tape = tape_of_recording(simulate(demo_scenario())[0], "demo", None, None)
    with output_plan(
        settings,
        (host, port, ws_port),
        events,
        no_browser=no_browser,
        no_dashboard=no_dashboard,
        append=False,
    ) as plan:
        play(tape, settings, speed, plan, linger_s=math.inf)
