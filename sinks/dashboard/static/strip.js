// Ten seconds of a past moment's ECG.

import { svg } from "./dom.js";
import { MM_PER_MS, MM_PER_UV, points, ruled } from "./ruled.js";
import { leadsOf } from "./samples.js";
import { leadName } from "./words.js";

const STRIP_MM = 250;
const ROW_MM = 20;
const CAPTION_PX = 14;
const GAINS = [1, 0.5, 0.25]; // of 10 mm/mV

/** Draws `lead`, and others under it as far as there is room. */
export function drawStrip(sheet, ecg, lead, clock) {
  const { width, height } = sheet.getBoundingClientRect();
  if (!ecg || !width) return sheet.replaceChildren();
  const leads = leadsOf(ecg);
  const mm = width / STRIP_MM;
  const wanted = new Set([lead, "II", "V2", ...leads.keys()].filter((name) => leads.has(name)));
  const names = [...wanted].slice(0, Math.max(1, Math.floor((height - CAPTION_PX) / (ROW_MM * mm))));
  const rowPx = (height - CAPTION_PX) / names.length;
  const reaches = names.map((name) => reach(leads.get(name)));
  const tallPx = Math.max(...reaches.map(([low, high]) => high - low)) * MM_PER_UV * mm;
  const gain = GAINS.find((each) => each * tallPx <= 1.1 * rowPx) ?? GAINS.at(-1);
  const rows = names.flatMap((name, row) => {
    const middleUv = (reaches[row][0] + reaches[row][1]) / 2;
    const runs = [[]];
    leads.get(name).forEach((uv, index) => {
      const x = ((index * 1000) / ecg.fs) * MM_PER_MS * mm;
      if (!Number.isNaN(uv)) runs.at(-1).push([x, (row + 0.5) * rowPx - (uv - middleUv) * gain * MM_PER_UV * mm]);
      else if (runs.at(-1).length) runs.push([]);
    });
    return [
      ...runs.map((run) => svg("polyline", { class: "trace", "data-lead": name, points: points(run) })),
      svg("text", { class: "name", x: 6, y: row * rowPx, dy: "0.95em" }, leadName(name, 16)),
    ];
  });
  const caption = `10 s from ${clock.text(ecg.t)} · 25 mm/s · ${10 * gain} mm/mV`;
  const text = svg("text", { class: "remark", x: width - 6, y: height, dy: "-0.6em" }, caption);
  sheet.replaceChildren(ruled(width, height, mm), ...rows, text);
}

/** [low, high], less the odd spike. */
export function reach(values) {
  const known = values.filter((uv) => !Number.isNaN(uv)).sort();
  const spare = Math.floor(known.length / 500);
  return known.length ? [known[spare], known.at(-1 - spare)] : [0, 0];
}
