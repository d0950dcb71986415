"""The `[analysis]` table."""

from typing import Annotated

from msgspec import Meta

from monitor.settings.section import Section


class AnalysisSettings(Section, frozen=True):
    """How d_w and R_d are measured."""

    learning_s: Annotated[
        float, Meta(ge=15, le=300, description="The control reference is the steadiest window of this span.")
    ] = 60.0
    control_s: Annotated[
        float, Meta(ge=60, le=1800, description="σ is frozen after this long, or at the first inflation.")
    ] = 300.0
    published_sigma_ms: Annotated[
        float,
        Meta(gt=0, le=100, description="Borrowed while the control is too short: the published median."),
    ] = 0.54
    unstable_sigma_ms: Annotated[
        float,
        Meta(gt=0, le=100, description="Past the largest published σ, the baseline is called unstable."),
    ] = 2.1
    live_markers: Annotated[
        bool, Meta(description="Add QTc, the loop markers, QTVI, the V-index and alternans to windows.")
    ] = True
