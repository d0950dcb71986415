"""The cautions on real records: `irregular` against annotated rhythms, and `electrodes` on injected swaps."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import records, runs
from dsp.leads import LIMB
from simulators.look_alikes import swapped
from simulators.reenact import Host

RHYTHMS = {"(AFIB": "atrial fibrillation", "(N": "sinus rhythm"}
SWAPS = (None, "arms", "right_arm_left_leg")


def rhythm_counts(record: Path) -> Counter[tuple[str, bool]]:
    """The windows that lie wholly in one rhythm, by that rhythm and whether they have the caution."""
    import wfdb

    marks = wfdb.rdann(str(record), "atr")
    notes = [(at / marks.fs, note.strip("\0")) for at, note in zip(marks.sample, marks.aux_note, strict=True)]
    starts_s, rhythms = zip(*((t, note) for t, note in notes if note.startswith("(")), strict=True)
    counts = Counter[tuple[str, bool]]()
    for window in runs.windows(runs.Ecg.load(record).events()):
        first, last = np.searchsorted(starts_s, [window.start, window.t]).clip(1) - 1
        if first == last:
            counts[rhythms[first], "irregular" in window.cautions] += 1
    return counts


def swap_found(job: tuple[Path, str | None, bool]) -> bool:
    """Whether most windows have the caution. A record of ten seconds is played three times."""
    record, swap, limb_only = job
    ecg = runs.Ecg.load(record, 60)
    ecg = ecg.changed(np.tile(ecg.samples_uv, (3 if ecg.duration_s < 15 else 1, 1)))
    if swap:
        ecg = ecg.changed(swapped(Host.of(ecg.samples_uv, ecg.fs, ecg.leads, []), swap))
    if limb_only:
        limb = np.isin(ecg.leads, LIMB)
        ecg = replace(
            ecg, samples_uv=ecg.samples_uv[:, limb], leads=tuple(np.array(ecg.leads)[limb].tolist())
        )
    found = ["electrodes" in window.cautions for window in runs.windows(ecg.events())]
    return bool(np.mean(found) > 0.5 if swap else any(found))


def main() -> None:
    for database in ("mitdb", "vfdb"):
        counts = sum(runs.each(rhythm_counts, records.find(f"{database}/*")), Counter())
        for note, name in RHYTHMS.items():
            on, every = counts[note, True], counts[note, True] + counts[note, False]
            print(f"{database}: `irregular` in {on / every:.1%} of {every} windows of {name}")
    twelve = [record for record in records.healthy() if record.parent.name != "qtdb"]
    twelve += records.find("staff-waves/*")
    for limb_only in (False, True):
        for swap in SWAPS:
            found = runs.each(swap_found, [(record, swap, limb_only) for record in twelve])
            leads = "limb leads" if limb_only else "all leads"
            print(f"{leads}, {swap or 'as recorded'}: `electrodes` in {sum(found)} of {len(found)} records")


if __name__ == "__main__":
    main()
