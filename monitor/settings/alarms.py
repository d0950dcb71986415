"""The `[alarms]` table."""

from typing import Annotated

from msgspec import Meta

from monitor.settings.section import Section


class AlarmSettings(Section, frozen=True):
    """When alarms sound."""

    no_data_s: Annotated[
        float,
        Meta(ge=0.2, le=30, description="Silence that raises no_data; above a healthy source's bursts."),
    ] = 2.0
    audio_pause_s: Annotated[
        float, Meta(ge=1, le=300, description="How long Pause audio lasts, as on bedside monitors.")
    ] = 120.0
    st_uv: Annotated[
        float, Meta(ge=20, le=1000, description="The ST change that counts: the clinical rule's 0.1 mV.")
    ] = 100.0
