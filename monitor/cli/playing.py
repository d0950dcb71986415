"""Plays a tape into this process's own outputs."""

from monitor.cli.serving import serve
from monitor.cli.terminal import compile_with_notice, progress
from monitor.offline import Tape
from monitor.service.outputs import OutputPlan
from monitor.settings import Settings


def play(tape: Tape, settings: Settings, speed: float, plan: OutputPlan, *, linger_s: float) -> None:
    if not plan.page:  # a page opens first, and says what it waits for
        compile_with_notice()
    from monitor.service.replay.local import replay

    with progress(f"{tape.name} at {speed:g}×", tape.duration_s) as done:
        serve(lambda stop: replay(tape, settings, speed, plan, stop, linger_s=linger_s, on_progress=done))
