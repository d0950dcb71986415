// Bokeh figures: figures.py builds them empty, and the page fills their named parts.

import { element } from "./dom.js";

const RETRY_MS = 2000;

/** The service may go down while the page is still loading. */
async function persist(attempt) {
  for (;;) {
    try {
      return await attempt();
    } catch {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

const items = persist(async () => (await fetch("/static/figures.json")).json());
const library = persist(
  () =>
    new Promise((onload, onerror) => {
      document.head.append(
        Object.assign(element("script"), { src: "/static/bokeh.min.js", onload, onerror }),
      );
    }),
);

export async function embed(name, parent) {
  const [all] = await Promise.all([items, library]);
  const holder = parent.appendChild(element("div", "plot"));
  const [view] = await Bokeh.embed.embed_item(all[name], holder);
  return new Plot(view.model);
}

class Plot {
  #figure;
  #parts = new Map();
  #shown = new Map();

  constructor(figure) {
    this.#figure = figure;
  }

  /** Each change costs Bokeh a layout, so equal values are not set again. */
  #set(name, values, apply) {
    const key = JSON.stringify(values);
    if (this.#shown.get(name) === key) return;
    this.#shown.set(name, key);
    apply();
  }

  #part(name) {
    if (!this.#parts.has(name)) this.#parts.set(name, this.#figure.document.get_model_by_name(name));
    return this.#parts.get(name);
  }

  data(source, columns) {
    this.#set(source, columns, () => (this.#part(source).data = columns));
  }

  range(axis, start, end) {
    this.#set(axis, [start, end], () => this.#figure[`${axis}_range`].setv({ start, end }));
  }

  ticks(axis, ticks, label) {
    const labels = ticks.map((tick) => [tick, label(tick)]);
    this.#set(`${axis}_ticks`, labels, () => {
      this.#part(`${axis}_axis`).major_label_overrides = new Map(labels);
      this.#part(`${axis}_ticks`).ticks = ticks;
    });
  }
}

/** The least of `factors` times a power of ten that is at least `value`. */
export function roundUp(value, factors = [1, 2, 5, 10]) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * factors.find((factor) => factor * power >= value * 0.999999);
}

export function multiples(step, low, high) {
  const found = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++)
    found.push(Number((index * step).toPrecision(12)));
  return found;
}
