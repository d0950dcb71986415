// Each lead's mean beat over its baseline, on ECG paper, in the standard layout.

import { svg } from "./dom.js";
import { ruled, MM_PER_MS, MM_PER_UV, points } from "./ruled.js";
import { STANDARD } from "./samples.js";
import { leadName, signedMm } from "./words.js";

const BEFORE_MS = 140; // of the QRS mark
const AFTER_T_MS = 80;
const CELL_MM = 19; // the least width: a beat with a long QT
const TALLEST_MM = 26; // a taller complex reaches into the next row, as on paper
const LEAST_TALL_MM = 15;
const LABEL_REM = 2.3; // the room that a cell's labels take at its top
const REMARK_REM = 1.5; // and at its bottom
const KEEP_SCALE = 1.2; // the paper doesn't change its size for less

const scales = new WeakMap();

/** `result` is the window of the `complexes`. */
export function drawTwelve(sheet, complexes, result, limitUv) {
  const { width, height } = sheet.getBoundingClientRect();
  if (!complexes || !width) return sheet.replaceChildren();
  const columns = arrange([...new Set(Object.keys({ ...result?.leads, ...complexes.now.leads_uv }))]);
  const cell = { width: width / columns.length, height: height / columns[0].length };
  const beats = new Map(columns.flat().map((name) => [name, cut(complexes, name)]));
  // No row lies under the last one, so a deep S wave there must fit too.
  for (const beat of columns.map((names) => beats.get(names.at(-1))).filter(Boolean))
    beat.restLow = Math.min(beat.restLow, ...beat.present.map(([, uv]) => uv));
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const free = { top: LABEL_REM * rem, bottom: cell.height - REMARK_REM * rem };
  const mm = scale(sheet, cell, free, [...beats.values()]);
  const layers = { frames: [], traces: [], labels: [] };
  columns.forEach((names, column) =>
    names.forEach((name, row) => {
      const box = { ...cell, x: column * cell.width, y: row * cell.height };
      const lead = result?.leads[name];
      const role = roleOf(name, result?.finding);
      layers.frames.push(svg("rect", { ...box, class: `cell ${role}`, "data-lead": name }));
      if (beats.get(name)) layers.traces.push(traces(name, role, beats.get(name), complexes.now, box, free, mm));
      layers.labels.push(label(name, lead, role, box, limitUv, Boolean(beats.get(name))));
    }),
  );
  sheet.dataset.mm = mm;
  sheet.replaceChildren(ruled(width, height, mm), ...Object.values(layers).flat());
}

/** Columns of lead names. Fewer leads get more room each. */
function arrange(names) {
  const inColumns = (list, rows) =>
    Array.from({ length: Math.ceil(list.length / rows) }, (_, k) => list.slice(k * rows, (k + 1) * rows));
  if (STANDARD.filter((name) => names.includes(name)).length < 6)
    return inColumns(names, names.length > 3 ? 2 : 1);
  const standard = inColumns(STANDARD, 3).filter((column) => column.some((name) => names.includes(name)));
  const further = names.filter((name) => !STANDARD.includes(name));
  return [...standard, ...inColumns(further, 3)];
}

/** The lead's two beats as [ms, µV] points, and how far they reach. */
function cut({ fs, start_ms, now, baseline }, name) {
  const endMs = Math.max(now.t_end_ms ?? 440, baseline?.t_end_ms ?? 0) + AFTER_T_MS;
  const [present, before] = [now, baseline].map((beats) =>
    (beats?.leads_uv[name] ?? [])
      .map((uv, index) => [start_ms + (index * 1000) / fs, uv])
      .filter(([ms]) => ms >= -BEFORE_MS && ms <= endMs),
  );
  if (!present.length) return null;
  const values = [...present, ...before].map(([, uv]) => uv);
  // The QRS complex passes between the labels. The rest of the beat must stay clear of them.
  const rest = [...present, ...before].filter(([ms]) => ms < now.qrs_on_ms || ms > now.j_ms).map(([, uv]) => uv);
  const [restLow, restHigh] = [Math.min(0, ...rest), Math.max(0, ...rest)];
  return { present, before, endMs, low: Math.min(...values), high: Math.max(...values), restLow, restHigh };
}

/** Pixels to a millimetre: as many as the cells hold. */
function scale(sheet, cell, free, beats) {
  const tallMm = Math.max(...beats.map((beat) => (beat ? (beat.high - beat.low) * MM_PER_UV : 0)));
  const rowMm = Math.max(LEAST_TALL_MM, Math.min(tallMm, TALLEST_MM), tallMm / 1.6);
  const restMm = Math.max(...beats.map((beat) => (beat ? (beat.restHigh - beat.restLow) * MM_PER_UV : 0)));
  const most = Math.min(cell.width / CELL_MM, (cell.height - free.top) / (restMm + 1));
  const wanted = Math.min(most, cell.height / rowMm);
  const shown = scales.get(sheet);
  if (!(shown <= most && shown * KEEP_SCALE > wanted && shown < wanted * KEEP_SCALE))
    scales.set(sheet, Math.max(2, Math.floor(wanted * 2) / 2));
  return scales.get(sheet);
}

function roleOf(name, finding) {
  if (finding?.leads.includes(name)) return finding.kind;
  return finding?.reciprocal.includes(name) ? "reciprocal" : "";
}

function traces(name, role, { present, before, endMs, low, high, restLow, restHigh }, marks, box, free, mm) {
  const onLine = (px) => Math.round(px / mm) * mm;
  const x0 = onLine(box.x + box.width / 2 - ((endMs - BEFORE_MS) / 2) * MM_PER_MS * mm);
  const px = (uv) => uv * MM_PER_UV * mm;
  const centred = Math.min(0.54 * box.height + px((low + high) / 2), free.bottom + px(restLow) - mm / 2);
  const y0 = onLine(box.y + Math.max(centred, free.top + px(restHigh) + mm / 2));
  const place = ([ms, uv]) => [x0 + ms * MM_PER_MS * mm, y0 - uv * MM_PER_UV * mm];
  const line = (style, list) => svg("polyline", { class: style, points: points(list.map(place)) });
  const between = (list, fromMs, toMs) => list.filter(([ms]) => ms >= fromMs && ms <= toMs);

  const [now, was] = [present, before].map((list) => between(list, marks.j_ms, endMs - AFTER_T_MS));
  const shared = was.slice(0, now.length);
  const shade = (style, pick) => {
    const edge = shared.map(([ms, uv], index) => [ms, pick(uv, now[index][1])]);
    return svg("polygon", { class: style, points: points([...edge, ...shared.toReversed()].map(place)) });
  };
  const parts = [shade("up", Math.max), shade("down", Math.min), line("before", before), line("now", present)];
  if (marks.t_peak_ms !== null) parts.push(line("tpe", between(present, marks.t_peak_ms, marks.t_end_ms)));
  const after = present.findIndex(([ms]) => ms >= marks.st_ms);
  if (after > 0) {
    const [[ms0, uv0], [ms1, uv1]] = present.slice(after - 1);
    const [cx, cy] = place([marks.st_ms, uv0 + ((uv1 - uv0) * (marks.st_ms - ms0)) / (ms1 - ms0)]);
    parts.push(svg("circle", { class: "st-point", cx, cy, r: Math.min(4.5, Math.max(2.5, 0.42 * mm)) }));
  }
  return svg("g", { "data-beat": name, class: role }, ...parts);
}

function label(name, lead, role, { x, y, width, height }, limitUv, drawn) {
  const text = (style, left, top, dy, words) => svg("text", { class: style, x: left, y: top, dy }, words);
  const changeUv = lead?.st_change_uv ?? null;
  const marked = changeUv !== null && (Math.abs(changeUv) >= limitUv || !["", "t_wave"].includes(role));
  const state = lead && lead.quality !== "good" ? lead.quality : drawn ? "" : "not measured";
  const parts = [text("name", x + 6, y, "0.95em", leadName(name, width > 300 ? 16 : 6))];
  if (changeUv !== null) {
    const style = marked ? (changeUv > 0 ? "up" : "down") : "";
    parts.push(text(`change ${style}`, x + width - 6, y, "0.9em", signedMm(changeUv)));
  }
  const remark = state || (role === "reciprocal" ? role : "");
  if (remark) parts.push(text(`remark ${state ? "state" : ""}`, x + width - 6, y + height, "-0.9em", remark));
  return svg("g", { "data-label": name, class: role }, ...parts);
}
