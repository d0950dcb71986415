"""`analyze`, `read` and `markers`."""

from typing import TYPE_CHECKING, Any

from monitor.case.folder import find_case
from monitor.offline import as_control, tape_of_recording
from monitor.research.analysis import Analysis
from monitor.research.opening import Opener, given_marks, too_short
from simulators.recordings import Recording, RecordingError
from sinks.history import History
from tpewatch._arguments import Config, Leads, Seconds, in_pythons_words, seconds, settings_of, warn_of
from tpewatch._result import Result, frame
from tpewatch._sources import opener_of, path_of, recording_of

if TYPE_CHECKING:
    from pandas import DataFrame


def analyze(
    source: Any,
    *,
    inflate: Seconds = None,
    deflate: Seconds = None,
    control: Any = None,
    fs: float | None = None,
    leads: Leads = None,
    units: str | None = None,
    stream: str | None = None,
    config: Config = None,
) -> Result:
    """Run the monitor over an ECG, as `tpewatch analyze` does.

    `source` and `control`, an ECG at rest that gives the reference and σ, are as for `read`. `inflate` and
    `deflate` are the balloon's times in seconds, and replace the source's own. `config` is a config.toml, or
    its tables as a dict; without it a case has its own settings, and all else the defaults.

    >>> result = tpewatch.analyze("patient.edf", inflate=[100], deflate=[190])
    >>> bool(result.inflations.r_d[0] > 2)
    True
    >>> ecg = tpewatch.read("patient.edf")
    >>> same = tpewatch.analyze(ecg.array(), fs=ecg.fs, leads=ecg.leads, units="uV")
    >>> same.beats.t.equals(result.beats.t)
    True
    """
    opener = opener_of(fs, units, leads, stream)
    marks = seconds("inflate", inflate), seconds("deflate", deflate)
    with in_pythons_words():
        settings, case = settings_of(config), (path := path_of(source)) and find_case(path)
        at_rest = None if control is None else recording_of(control, opener)
        separate = as_control(at_rest) if at_rest else None
        if case:
            tape, settings = opener.tape(
                case, settings, own_settings=config is None, marks=marks, control=separate
            )
        else:
            recording = recording_of(source, opener) if at_rest else _alone(source, opener)
            tape = tape_of_recording(recording, None, given_marks(*marks, recording.duration_s), separate)
        notes = [f"In the control: {note}" for note in (at_rest.notes if at_rest else ())]
        short = too_short(tape, settings, has_control=bool(at_rest))
        analysis, history = Analysis(tape, settings, [*notes, short], case), History(tape.bed, complete=True)
        tape.begin(history.journal, settings)
        for event in analysis.events():
            history.add(event)
    analysis.notes = list(warn_of(tape.name, filter(None, [*analysis.notes, analysis.summary()["error"]])))
    return Result(analysis, history)


def read(
    source: Any,
    *,
    fs: float | None = None,
    leads: Leads = None,
    units: str | None = None,
    stream: str | None = None,
) -> Recording:
    """Open a recording or a case by its path, an MNE `Raw`, or an array or DataFrame of rows by leads.

    `fs` in Hz, `leads` and `units` ("mV", "uV" or "V") supply what the source doesn't say; `leads` also picks
    among those that it names. `stream` picks one of a file's streams. What had to be assumed is in the
    recording's `notes`, and is given as a warning. What can't be read raises `RecordingError`.

    >>> ecg = tpewatch.read("patient.edf", leads=["II", "V2"])
    >>> ecg.fs, ecg.array().shape  # µV
    (250.0, (60000, 2))
    """
    with in_pythons_words():
        recording = _alone(source, opener_of(fs, units, leads, stream))
    warn_of(recording.name, recording.notes)
    return recording


def markers(
    source: Any,
    *,
    fs: float | None = None,
    leads: Leads = None,
    units: str | None = None,
    stream: str | None = None,
    config: Config = None,
) -> "DataFrame":
    """The other repolarization markers, as `tpewatch markers` gives them: a row for each, by its name.

    One that can't be measured has NaN for its `value`, and a `reason`. The arguments are as for `analyze`.

    >>> table = tpewatch.markers("patient.edf")
    >>> bool(300 < table.value["qtc_ms"] < 500)
    True
    """
    with in_pythons_words():
        settings, recording = settings_of(config), _alone(source, opener_of(fs, units, leads, stream))
        warn_of(recording.name, recording.notes)
        from monitor.research.markers.recording import results_of, survey_of
        from sinks.marker_report import COLUMNS, as_rows

        results = results_of(recording, survey_of(recording, settings))
    return frame(COLUMNS, as_rows(results)).set_index("marker")


def _alone(source: Any, opener: Opener) -> Recording:
    """With no control for them to apply to, arguments that would be passed over are refused."""
    if isinstance(source, Recording) and opener != Opener():
        raise RecordingError("A Recording knows its rate, units and leads. Give them to read() instead.")
    if (path := path_of(source)) and find_case(path):
        opener.refuse_for_a_case()
    return recording_of(source, opener)
