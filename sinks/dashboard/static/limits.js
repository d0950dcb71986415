// This patient's alarm limits: in a line, and in a dialog that sets them.

import { $, $$, element } from "./dom.js";
import { mm, sentence } from "./words.js";

// What the key is called, its unit on the page, and how many of the key's units that is.
const LIMITS = {
  st_uv: ["ST change", "mm", 100],
  st_persistence_s: ["ST change lasts", "s"],
  sigmas: ["d_w over its rest", "σ"],
  sigma_floor_ms: ["Least σ", "ms"],
  persistence_s: ["d_w change lasts", "s"],
  asystole_s: ["No QRS for", "s"],
  fast_bpm: ["Heart rate over", "/min"],
};

const described = (key) => {
  const [name, unit = "", size = 1] = LIMITS[key] ?? [sentence(key)];
  return { name, unit, size, shown: (value) => Number((value / size).toPrecision(6)) };
};

export function limitsText(limits) {
  const { st_uv, st_persistence_s, sigmas, persistence_s, asystole_s, fast_bpm } = limits;
  if (st_uv === undefined) return "";
  const st = `ST ${st_uv % 10 ? st_uv / 100 : mm(st_uv)} mm for ${st_persistence_s} s`;
  return `${st} · d_w ${sigmas} σ for ${persistence_s} s · pause ${asystole_s} s · rate ${fast_bpm}/min`;
}

/** Fills the dialog, and returns a function that gives the changes, as `set_limits` takes them. */
export function fillLimits({ limits, own_limits, limit_bounds }, mayCommand) {
  const fields = Object.entries(limit_bounds).map(([key, bounds]) => {
    const { name, unit, size, shown } = described(key);
    const [min, max] = bounds.map(shown);
    const input = Object.assign(element("input"), { type: "number", step: "any", required: true, min, max });
    Object.assign(input, { defaultValue: shown(limits[key]), disabled: !mayCommand });
    const range = `${min} to ${max}${own_limits.includes(key) ? "; set for this patient" : ""}`;
    const label = element("label", "", element("span", "", name), input, unit, element("small", "", range));
    return { key, size, input, label };
  });
  $("#limit-fields").replaceChildren(...fields.map(({ label }) => label));
  for (const button of $$("#limits-dialog button[value]")) button.disabled = !mayCommand;
  return (answer) =>
    Object.fromEntries(
      answer === "defaults"
        ? own_limits.map((key) => [key, null])
        : fields
            .filter(({ input }) => input.value !== input.defaultValue)
            .map(({ key, size, input }) => [key, Number((input.valueAsNumber * size).toPrecision(9))]),
    );
}
