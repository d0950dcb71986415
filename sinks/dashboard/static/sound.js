// Alarm tones: ten pulses for high priority, three for medium, one for low.

import { $ } from "./dom.js";

const FIVE_S = [0, 0.18, 0.36, 0.72, 0.9];
const TONES = {
  high: { startsS: [...FIVE_S, ...FIVE_S.map((start) => start + 1.6)], pulseS: 0.12, hz: 880, everyS: 6 },
  medium: { startsS: [0, 0.36, 0.72], pulseS: 0.19, hz: 660, everyS: 12 },
  low: { startsS: [0], pulseS: 0.22, hz: 440, everyS: 25 },
};
const VOLUME = 0.35;

const audio = new AudioContext();
// Overtones make a tone easier to place in a noisy room.
const timbre = audio.createPeriodicWave([0, 0, 0, 0, 0, 0], [0, 1, 0.6, 0.45, 0.3, 0.2]);
let burst = null;

const showBlocked = () => ($("#sound-blocked").hidden = audio.state === "running");
audio.onstatechange = showBlocked;
setTimeout(showBlocked, 300);
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio.resume(), true);

/** The priority that these beds' alarms should sound at, or null. */
export function loudest(summaries) {
  const raised = summaries
    .filter((bed) => !(bed.status?.audio_paused_s > 0) && !["paused", "ended"].includes(bed.state))
    .flatMap((bed) => bed.alarms.filter((alarm) => alarm.state === "raised"));
  return Object.keys(TONES).find((priority) => raised.some((alarm) => alarm.priority === priority)) ?? null;
}

/** Call often: it starts a burst when one is due, and cuts it short when the priority changes. */
export function sound(priority) {
  if (burst && burst.priority !== priority) {
    burst.output.disconnect();
    burst = null;
  }
  if (!priority || audio.state !== "running" || audio.currentTime < burst?.nextAt) return;
  const tone = TONES[priority];
  burst?.output.disconnect();
  burst = {
    priority,
    output: new GainNode(audio, { gain: VOLUME }),
    nextAt: audio.currentTime + tone.everyS,
  };
  burst.output.connect(audio.destination);
  for (const start of tone.startsS) pulse(tone, audio.currentTime + 0.05 + start, burst.output);
}

function pulse({ hz, pulseS }, at, output) {
  const oscillator = new OscillatorNode(audio, { frequency: hz, periodicWave: timbre });
  const envelope = new GainNode(audio, { gain: 0 });
  envelope.gain.setValueAtTime(0, at).linearRampToValueAtTime(1, at + 0.02);
  envelope.gain.setValueAtTime(1, at + pulseS - 0.02).linearRampToValueAtTime(0, at + pulseS);
  oscillator.connect(envelope).connect(output);
  oscillator.start(at);
  oscillator.stop(at + pulseS);
}
