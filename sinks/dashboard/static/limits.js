// This patient's alarm limits, in a dialog that sets them.

import { $, $$, element } from "./dom.js";
import { sentence } from "./words.js";

// What the key is called, its unit on the page, and how many of the key's units that is.
const LIMITS = JSON.parse($("#limit-fields").dataset.limits);

const described = (key) => {
  const [name, unit = "", size = 1] = LIMITS[key] ?? [sentence(key)];
  return { name, unit, size, shown: (value) => Number((value / size).toPrecision(6)) };
};

/** Fills the dialog, and returns a function that gives the changes, as `set_limits` takes them. */
export function fillLimits({ values: limits, own: own_limits }, limit_bounds, mayCommand) {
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
        ? own_limits.filter((key) => key in limit_bounds).map((key) => [key, null])
        : fields
            .filter(({ input }) => input.value !== input.defaultValue)
            .map(({ key, size, input }) => [key, Number((input.valueAsNumber * size).toPrecision(9))]),
    );
}
