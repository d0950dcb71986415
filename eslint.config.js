import js from "@eslint/js";
import globals from "globals";

// These scripts are older than the linting, and are left as they are. Do not add to this list.
const UNLINTED = [
  "bed", "cases", "centre", "controls", "cover", "dom", "ecg", "fit", "header", "journal", "limits", "link",
  "maps", "numerics", "paper", "plots", "research", "ruled", "samples", "series", "sound", "strip", "tile",
  "trends", "twelve", "ward", "words", "zoom",
];

export default [
  { ignores: [".venv/", ...UNLINTED.map((name) => `sinks/dashboard/static/${name}.js`)] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, Bokeh: "readonly" } } },
];
