// The sheet that hides every number once it can no longer be trusted.

import { $, setText } from "./dom.js";
import { sound } from "./sound.js";
import { clock } from "./words.js";

const silence = $("#cover-silence");
silence.onclick = () => (silence.hidden = true);

export function cover(title, text, { lastKnown = "", audible = true } = {}) {
  setText($("#cover-title"), title);
  setText($("#cover-text"), text);
  setText($("#cover-alarm"), lastKnown && `Last known alarm: ${lastKnown}`);
  if ($("#cover").hidden) silence.hidden = !audible;
  $("#cover").hidden = false;
  sound(silence.hidden ? null : "low");
}

export function coverStale(seconds, reason, options) {
  const cause = reason || `Nothing from the service for ${clock(seconds)}.`;
  cover("Stale: no connection", `${cause} This screen is not monitoring. It reconnects by itself.`, options);
}

export function uncover() {
  $("#cover").hidden = true;
}
