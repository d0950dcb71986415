"""A simulated 12-lead patient: `simulate` plays a scenario on the heart model, block by block."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from dsp.arrays import Floats, Samples
from dsp.leads import derivation
from simulators.anatomy import DEPTH, LEADS, SOURCES, atrial_field, lead_field
from simulators.heart import Heart, bed_of, healthy_heart, pose_of, t_marks_ms
from simulators.recordings import Mark, Recording
from simulators.rhythm import autonomic_tone, beat_times, breath, remembered
from simulators.scenario import Scenario

_BLOCK_S = 20.0
_P_LEAD_MS, _T_TAIL_MS = 300.0, 900.0  # a beat's reach before and after its QRS onset
_QRS_MARK_S = 0.045
_BREATH_DEG = 1.5
_MOVE_S, _MOVE_UV = 4.0, 400.0  # how long a change of posture takes, and how far it throws the baseline


class Patient:
    """The beats of one scenario. Each depends on its index alone, so any span can be made by itself."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.onsets_s, self.rr_s = beat_times(scenario)
        rng = np.random.default_rng([scenario.seed, 6])
        self._rest = healthy_heart(scenario.seed, scenario.dispersion_ms)
        peak_ms, self._rest_end_ms = t_marks_ms(self._rest)
        self._qt_ms = rng.uniform(400, 425) * np.cbrt(remembered(self.rr_s, scenario.qt_t90_s))
        rr_change_ms = 1e3 * (remembered(self.rr_s, scenario.tpe_t90_s) - self.rr_s[0])
        drift_ms = scenario.tpe_drift_ms * autonomic_tone(scenario, self.onsets_s)
        tpe_change_ms = scenario.delta_alpha * rr_change_ms + drift_ms
        tpe_change_ms += sum(each.widening_ms * each.level(self.onsets_s) for each in scenario.occlusions)
        self._stretch = np.maximum(1 + tpe_change_ms / (self._rest_end_ms - peak_ms), 0.5)
        self._breath = scenario.breathing * breath(scenario, self.onsets_s + 0.2)
        self._beds = [bed_of(occlusion.artery, scenario.seed) for occlusion in scenario.occlusions]
        self._dosed_beds = [bed_of(contrast.artery, scenario.seed) for contrast in scenario.contrasts]
        self._breath_field, self._posture_fields = self._field_changes()
        self._alternans_ms = self._alternans_pattern()
        self._atria = atrial_field() * rng.uniform(130, 190)
        self._pr_ms = rng.uniform(145, 180)
        self._wander_hz = rng.uniform(0.02, 0.2, 4)
        self._wander_mix = rng.normal(size=(5 + len(scenario.postures), len(LEADS)))

    def heart(self, beat: int) -> Heart:
        """The model's parameters at one beat."""
        scenario, rest, stretch = self.scenario, self._rest, self._stretch[beat]
        t_s = self.onsets_s[beat : beat + 1]
        jitter_ms = np.random.default_rng([scenario.seed, 7, beat]).normal(0, scenario.jitter_ms, SOURCES)
        # The T wave is stretched about its end, so that QT and Tpe each follow their own memory.
        rho_ms = self._qt_ms[beat] + stretch * (rest.rho_ms - self._rest_end_ms)
        field = rest.field + self._breath[beat] * self._breath_field
        for posture, change in zip(scenario.postures, self._posture_fields, strict=True):
            field = field + _progress(t_s, posture.at_s) * change
        heart = replace(
            rest,
            field=field,
            rho_ms=rho_ms + jitter_ms + (-1) ** beat * self._alternans_ms / 2,
            beta_per_ms=rest.beta_per_ms / stretch,
            mu_per_ms=rest.mu_per_ms / stretch,
        )
        for contrast, bed in zip(scenario.contrasts, self._dosed_beds, strict=True):
            heart = heart.with_contrast(contrast.level(t_s) * bed)
        burdens = [o.level(t_s) * bed for o, bed in zip(scenario.occlusions, self._beds, strict=True)]
        return heart.ischemic(np.sum(burdens, axis=0)) if burdens else heart

    def ecg(self, first: int, stop: int) -> Floats:
        """Rows `first` to `stop` of the eight independent leads, without noise."""
        t_s = np.arange(first, stop) / self.scenario.fs
        samples_uv = np.zeros((len(t_s), len(LEADS)))
        reach_s = (t_s[0] - _T_TAIL_MS / 1e3, t_s[-1] + _P_LEAD_MS / 1e3)
        for beat in range(*np.searchsorted(self.onsets_s, reach_s)):
            t_ms = 1e3 * (t_s - self.onsets_s[beat])
            heart = self.heart(beat)
            p_on, qrs_on, p_end, t_end = np.searchsorted(
                t_ms, [-_P_LEAD_MS, -40, 0, heart.rho_ms.max() + 220]
            )
            samples_uv[p_on:p_end] += self._p_wave(t_ms[p_on:p_end], self.rr_s[beat])
            samples_uv[qrs_on:t_end] += heart.beat(t_ms[qrs_on:t_end])
        return samples_uv

    def noise(self, first: int, stop: int) -> Floats:
        """White noise, a baseline that wanders and breathes, and a jolt at each change of posture."""
        scenario = self.scenario
        t_s = np.arange(first, stop) / scenario.fs
        slow = [np.sin(2 * np.pi * hz * t_s + 100 * hz) for hz in self._wander_hz]
        slow.append(2 * scenario.breathing * breath(scenario, t_s))
        jolts = [np.sin(np.pi * _progress(t_s, posture.at_s)) ** 2 for posture in scenario.postures]
        sources = np.column_stack([scenario.wander_uv / 2 * x for x in slow] + [_MOVE_UV * x for x in jolts])
        white = np.random.default_rng([scenario.seed, 8, first]).standard_normal((len(t_s), len(LEADS)))
        return sources @ self._wander_mix + scenario.noise_uv * white

    def _p_wave(self, t_ms: Floats, rr_s: float) -> Floats:
        pr_ms = self._pr_ms + 40 * (min(rr_s, 1.2) - 0.85)
        return np.exp(-0.5 * ((t_ms[:, None] + pr_ms - [38, 68]) / 17) ** 2) @ self._atria.T

    def _field_changes(self) -> tuple[Floats, list[Floats]]:
        pose = pose_of(self.scenario.seed)
        poses = [pose]
        for posture in self.scenario.postures:
            poses.append(poses[-1].turned(posture.down_deg, posture.forward_deg))
        fields = np.array([lead_field(p) for p in (pose.turned(_BREATH_DEG, _BREATH_DEG / 2), *poses)])
        fields *= np.linalg.norm(self._rest.field) / np.linalg.norm(fields[1])
        # Air in the lungs also takes a little off every lead.
        return 0.985 * fields[0] - fields[1], list(np.diff(fields[1:], axis=0))

    def _alternans_pattern(self) -> Floats:
        """δ′: the outer surface alternates against the inner, by as much as gives the wanted amplitude."""
        pattern_ms, t_ms = DEPTH - DEPTH.mean(), np.arange(100.0, 450.0)
        rho_ms = self._rest.rho_ms + self._qt_ms[0] - self._rest_end_ms
        even, odd = (
            replace(self._rest, rho_ms=rho_ms + side * pattern_ms).beat(t_ms) for side in (0.5, -0.5)
        )
        return pattern_ms * self.scenario.alternans_uv / np.sqrt(((even - odd) ** 2).mean(axis=0)).max()


class Truth:
    """What really happened. Times are s; the arrays have one value a beat."""

    def __init__(self, patient: Patient) -> None:
        self._patient = patient
        self.scenario = patient.scenario
        self.occlusions = patient.scenario.occlusions
        self.qrs_on_s = patient.onsets_s[patient.onsets_s + _QRS_MARK_S < patient.scenario.duration_s]
        self.beats_s = self.qrs_on_s + _QRS_MARK_S  # about the R peak in V5

    @property
    def t_peak_s(self) -> Floats:
        return self._t_marks_s[:, 0]

    @property
    def t_end_s(self) -> Floats:
        return self._t_marks_s[:, 1]

    def ischemia(self, t_s: Floats) -> Floats:
        """The level of ischemia at these times: 0 is none, and it tends to the occlusion's severity."""
        return sum((occlusion.level(t_s) for occlusion in self.occlusions), np.zeros_like(t_s, float))

    def write_json(self, path: Path) -> None:
        beats = {
            "t": self.beats_s,
            "qrs_on": self.qrs_on_s,
            "t_peak": self.t_peak_s,
            "t_end": self.t_end_s,
            "ischemia": self.ischemia(self.qrs_on_s),
        }
        rounded = {name: values.round(5).tolist() for name, values in beats.items()}
        path.write_text(json.dumps({"v": 1, "scenario": asdict(self.scenario), "beats": rounded}) + "\n")

    @cached_property
    def _t_marks_s(self) -> Floats:
        marks_ms = [t_marks_ms(self._patient.heart(beat)) for beat in range(len(self.qrs_on_s))]
        return self.qrs_on_s[:, None] + np.reshape(marks_ms, (-1, 2)) / 1e3


def simulate(scenario: Scenario) -> tuple[Recording, Truth]:
    """The twelve leads of a scenario, made as they are read, and their truth."""
    patient = Patient(scenario)
    leads, to_twelve = derivation(LEADS)
    n_samples, rows = round(scenario.duration_s * scenario.fs), round(_BLOCK_S * scenario.fs)

    def read(start: int) -> Iterator[Samples]:
        for first in range(start - start % rows, n_samples, rows):  # one grid, so one noise from any start
            stop = min(first + rows, n_samples)
            block = (patient.ecg(first, stop) + patient.noise(first, stop)) @ to_twelve
            yield block[max(start - first, 0) :].astype(np.float32)

    marks: list[Mark] = []
    for occlusion in scenario.occlusions:
        marks += [(float(occlusion.start_s), "inflate"), (float(occlusion.end_s), "deflate")]
    recording = Recording(
        name="simulated",
        fs=float(scenario.fs),
        leads=leads,
        n_samples=n_samples,
        read=read,
        marks=tuple(mark for mark in marks if mark[0] <= scenario.duration_s),
        simulated=True,
    )
    return recording, Truth(patient)


def _progress(t_s: Floats, start_s: float) -> Floats:
    """A smooth 0 to 1 while the patient moves."""
    return np.sin(np.pi / 2 * np.clip((t_s - start_s) / _MOVE_S, 0, 1)) ** 2
