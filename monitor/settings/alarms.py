"""The `[alarms]` table."""

from typing import Annotated, get_type_hints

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
    sigmas: Annotated[
        float,
        Meta(ge=0.5, le=50, description="The repolarization threshold: this many σ from the patient's rest."),
    ] = 3.0
    sigma_floor_ms: Annotated[
        float,
        Meta(
            ge=0.05, le=20, description="The least σ of d_w for the alarm; those of ST and T scale with it."
        ),
    ] = 1.0
    persistence_s: Annotated[
        float,
        Meta(
            ge=5,
            le=300,
            description="How long a change must stay over the threshold; a third less if it is large.",
        ),
    ] = 15.0
    st_uv: Annotated[
        float, Meta(ge=20, le=1000, description="The ST change that counts: the clinical rule's 0.1 mV.")
    ] = 100.0
    st_persistence_s: Annotated[
        float,
        Meta(ge=5, le=300, description="How long an ST change must last; a balloon is up only briefly."),
    ] = 20.0
    asystole_s: Annotated[
        float, Meta(ge=2, le=10, description="Live leads with no QRS for this long raise check_patient.")
    ] = 4.0
    fast_bpm: Annotated[
        float, Meta(ge=100, le=280, description="A rate above this raises check_patient.")
    ] = 180.0
    blind_s: Annotated[
        float, Meta(ge=5, le=25, description="No d_w for this long raises noise or not_measurable.")
    ] = 20.0


def patient_limits() -> dict[str, tuple[float, float]]:
    """The keys that `set_limits` may change for one patient, with their bounds."""
    hints = get_type_hints(AlarmSettings, include_extras=True)
    names = (
        "st_uv",
        "st_persistence_s",
        "sigmas",
        "sigma_floor_ms",
        "persistence_s",
        "asystole_s",
        "fast_bpm",
    )
    return {name: (hints[name].__metadata__[0].ge, hints[name].__metadata__[0].le) for name in names}
