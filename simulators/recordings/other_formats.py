"""Formats that we know and don't read, so that a refusal can name them and the way out."""

import re
from pathlib import Path

from simulators.recordings.recording import RecordingError

_EXPORT = "Export the recording from its program as EDF or CSV"
_TABLE = "Save the samples as CSV, with a column a lead"
_PICTURE = "Export the samples themselves, as DICOM waveform, EDF or CSV"
_BY_START = [
    (
        rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x1f\x8b|7z\xbc\xaf|Rar!",
        "a workbook or an archive",
        "Save it as CSV, or unpack it",
    ),
    (rb"%PDF-", "a PDF", _PICTURE),
    (rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*", "a picture", _PICTURE),
    (rb"MATLAB \d\.\d", "a MATLAB file", _TABLE),
    (rb"\x89HDF", "an HDF5 file", _TABLE),
    (rb"\x93NUMPY", "a NumPy file", _TABLE),
    (rb"PAR1\x15", "a Parquet file", _TABLE),
    (rb"RIFF....WAVE", "a WAV file", _TABLE),
    (rb".{16}SCPECG", "an SCP-ECG file", _EXPORT),
    (rb"@ MFR ", "an MFER file", _EXPORT),
    (rb"GDF \d", "a GDF file", _EXPORT),
    (rb"Brain ?Vision", "a BrainVision file", _EXPORT),
    (rb"\s*<.*<AnnotatedECG", "HL7 aECG XML", _EXPORT),
    (rb"\s*<.*<RestingECG", "GE MUSE XML", _EXPORT),
    (rb"\s*<.*<restingecgdata", "Philips Sierra XML", _EXPORT),
    (rb"\s*<\?xml", "XML", _EXPORT),
    (rb'\s*(\[\s*)?\{\s*"', "JSON", _TABLE),
]
_BY_SUFFIX = {
    ".adicht": ("a LabChart document", "Export it from LabChart as text"),
    ".scp": ("an SCP-ECG file", _EXPORT),
    ".mwf": ("an MFER file", _EXPORT),
    ".eeg": ("an EEG recorder's own file", _EXPORT),
    ".fif": ("a FIF file", _EXPORT),
    ".smr": ("a Spike2 file", _EXPORT),
    ".mat": (
        "a MATLAB file",
        "If it is part of a WFDB record, put its .hea beside it; otherwise save it as CSV",
    ),
    ".dat": ("binary data with no header", "If it is part of a WFDB record, put its .hea beside it"),
    ".bin": ("binary data with no header", _EXPORT),
}


def refuse_other_format(path: Path, head: bytes) -> None:
    """Raises `RecordingError` if a file that starts with `head` is in one of them."""
    is_utf_16 = head.startswith((b"\xff\xfe", b"\xfe\xff")) and b"\0\0\0\0" not in head
    start = head[2:].replace(b"\0", b"") if is_utf_16 else head.removeprefix(b"\xef\xbb\xbf")
    found = next((named for magic, *named in _BY_START if re.match(magic, start, re.DOTALL)), None)
    if not found and re.search(rb"[\0-\x08]", start) and path.suffix.lower() in _BY_SUFFIX:
        found = list(_BY_SUFFIX[path.suffix.lower()])
    if found:
        raise RecordingError(f"this is {found[0]}, which tpewatch doesn't read. {found[1]}")
