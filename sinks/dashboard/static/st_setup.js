// This patient's ST measuring points and each lead's own ST limit, in a dialog that sets them.

import { $, $$, element, setText, svg } from "./dom.js";
import { points } from "./ruled.js";
import { signedMm } from "./words.js";

const LEAD_LIMIT = "st_uv:";
const DEFAULTS = { iso_shift_ms: 0, j_shift_ms: 0, st_after_j_ms: 60 };
const ISO_BEFORE_QRS_MS = 10;
const [WIDTH, HEIGHT, FROM_MS, TO_MS] = [720, 260, -200, 400]; // of the drawing

/** Whether this key of `set_limits` belongs to this dialog. */
export const isStSetting = (key) => key in DEFAULTS || key.startsWith(LEAD_LIMIT);

/** Fills the dialog, and returns a function that gives the changes, as `set_limits` takes them. */
export function fillStSetup({ values, own }, [leastUv, mostUv], { complexes, window: result }, mayCommand) {
  const beats = complexes?.baseline ?? complexes?.now;
  const sliders = Object.keys(DEFAULTS).map((key) => $(`#${key}`));
  for (const slider of sliders) slider.value = slider.defaultValue = values[slider.id] ?? DEFAULTS[slider.id];
  const leads = Object.keys(beats?.leads_uv ?? {});
  $("#st-lead").replaceChildren(...leads.map((name) => new Option(name, name, false, name === result?.finding?.lead)));
  const draw = () => drawBeat(complexes, beats, sliders);
  $("#st-points").oninput = draw;
  dragPoints(beats, sliders, mayCommand, draw);
  draw();

  const withOwn = own.filter((key) => key.startsWith(LEAD_LIMIT)).map((key) => key.slice(LEAD_LIMIT.length));
  const fields = [...new Set([...Object.keys(result?.leads ?? {}), ...withOwn])].map((name) =>
    leadField(name, values[LEAD_LIMIT + name], values.st_uv, leastUv, mostUv),
  );
  $("#lead-limits").replaceChildren(...fields.map(({ label }) => label));
  for (const control of $$("#st-dialog :is(input, button[value])")) control.disabled = !mayCommand;

  return (answer) => {
    if (answer === "defaults") return Object.fromEntries(own.filter(isStSetting).map((key) => [key, null]));
    const moved = sliders
      .filter((slider) => slider.value !== slider.defaultValue)
      .map(({ id, valueAsNumber }) => [id, valueAsNumber === DEFAULTS[id] ? null : valueAsNumber]);
    const limits = fields.map(({ key, read }) => [key, read()]).filter(([key, uv]) => uv !== (values[key] ?? null));
    return Object.fromEntries([...moved, ...limits]);
  };
}

/** `read()` gives the limit in µV: 0 if it is off, and null if the lead has none of its own. */
function leadField(name, ownUv, usualUv, leastUv, mostUv) {
  const on = Object.assign(element("input"), { type: "checkbox", checked: ownUv !== 0 });
  const limit = Object.assign(element("input"), { type: "number", step: "any", value: ownUv ? ownUv / 100 : "" });
  Object.assign(limit, { min: leastUv / 100, max: mostUv / 100, placeholder: usualUv / 100 });
  on.ariaLabel = `ST alarm in ${name}`;
  limit.ariaLabel = `ST limit in ${name}`;
  const read = () => (!on.checked ? 0 : limit.value ? Number((limit.valueAsNumber * 100).toPrecision(9)) : null);
  return { key: LEAD_LIMIT + name, read, label: element("span", "", element("label", "", on, name), limit) };
}

/** The times of the three points, in ms from the QRS mark. */
function places(beats, [iso, j, st]) {
  const jMs = (beats.qrs_end_ms ?? beats.j_ms) + j.valueAsNumber;
  return [beats.qrs_on_ms - ISO_BEFORE_QRS_MS + iso.valueAsNumber, jMs, jMs + st.valueAsNumber];
}

function drawBeat(complexes, beats, sliders) {
  for (const slider of sliders) setText(slider.nextElementSibling, `${slider.value.replace("-", "−")} ms`);
  const beatUv = beats?.leads_uv[$("#st-lead").value];
  if (!beatUv) {
    setText($("#st-level"), "There is no mean beat yet.");
    return $("#st-beat").replaceChildren();
  }
  const stepMs = 1000 / complexes.fs;
  const at = (ms) => {
    const index = Math.max(0, Math.min((ms - complexes.start_ms) / stepMs, beatUv.length - 1));
    const [before, after] = [beatUv[Math.floor(index)], beatUv[Math.ceil(index)]];
    return before + (after - before) * (index % 1);
  };
  const [low, high] = [Math.min(-250, ...beatUv), Math.max(250, ...beatUv)];
  const x = (ms) => ((ms - FROM_MS) / (TO_MS - FROM_MS)) * WIDTH;
  const y = (uv) => 30 + ((high - uv) / (high - low)) * (HEIGHT - 40);
  const [isoMs, , stMs] = places(beats, sliders);
  const marks = places(beats, sliders).map((ms, index) =>
    svg(
      "g",
      { class: "point" },
      svg("path", { d: `M${x(ms)} 22V${HEIGHT}` }),
      svg("circle", { cx: x(ms), cy: y(at(ms)), r: 5 }),
      svg("text", { x: x(ms), y: 16 }, ["ISO", "J", "ST"][index]),
    ),
  );
  const trace = points(beatUv.map((uv, index) => [x(complexes.start_ms + index * stepMs), y(uv)]));
  const level = svg("path", { class: "level", d: `M0 ${y(at(isoMs))}H${WIDTH}` });
  $("#st-beat").replaceChildren(level, svg("polyline", { points: trace }), ...marks);
  setText($("#st-level"), `ST level of this beat: ${signedMm(at(stMs) - at(isoMs))} mm`);
}

/** A drag on the drawing moves the nearest point. */
function dragPoints(beats, sliders, mayCommand, draw) {
  const sheet = $("#st-beat");
  const timeMs = ({ clientX }) => {
    const { left, width } = sheet.getBoundingClientRect();
    return FROM_MS + ((clientX - left) / width) * (TO_MS - FROM_MS);
  };
  sheet.onpointerdown = (down) => {
    if (!beats || !mayCommand) return;
    const distances = places(beats, sliders).map((ms) => Math.abs(ms - timeMs(down)));
    const slider = sliders[distances.indexOf(Math.min(...distances))];
    const startMs = slider.valueAsNumber;
    sheet.setPointerCapture(down.pointerId);
    sheet.onpointermove = (move) => {
      slider.value = startMs + timeMs(move) - timeMs(down);
      draw();
    };
  };
  sheet.onlostpointercapture = () => (sheet.onpointermove = null);
}
