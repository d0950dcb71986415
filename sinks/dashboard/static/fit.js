// The gain, and the height of each row's line, at which the traces stay on the paper.

const GAINS = [10, 5, 2.5]; // mm/mV
const ROW_MV = 2; // the room that a row needs for a gain to be tried
const LEAST_ROW_MV = 1.2; // rows that close up still keep their 1 mV pulses apart
const SPARE = 1.15; // for breathing and wander
const SPARE_TO_GROW = 1.4; // more, so that the gain doesn't flip back and forth

/** `reach` has each row's {up, down} in mV. `height` and `mm` are in pixels. Returns {gain, lines}. */
export function fit(reach, height, mm, chosenGain, spare = SPARE) {
  const rowPx = height / (reach.length + 0.3);
  const usual = reach.map((_, row) => (row + 0.75) * rowPx);
  const roomy = GAINS.filter((gain) => rowPx >= ROW_MV * gain * mm || gain === GAINS.at(-1));
  const gains = chosenGain ? [chosenGain] : roomy;
  for (const gain of gains) {
    const pxPerMv = gain * mm * spare;
    let top = Math.max(usual[0], reach[0].up * pxPerMv);
    const bottom = Math.min(Math.max(top, usual.at(-1)), height - reach.at(-1).down * pxPerMv);
    top = Math.min(top, bottom);
    const step = (bottom - top) / Math.max(1, reach.length - 1);
    const lines = reach.map((_, row) => top + row * step);
    // A peak may enter the next row, as on paper, but not cross its line.
    const apart = reach
      .slice(1)
      .every(({ up }, above) => step >= Math.max(LEAST_ROW_MV, up, reach[above].down) * gain * mm);
    if (apart && holds(reach, lines, height, pxPerMv)) return { gain, lines };
  }
  return { gain: gains.at(-1), lines: usual };
}

/** A better fit than `now`, if that one clips or a higher gain has ample room. */
export function refit(now, reach, height, mm, chosenGain) {
  const clips = ({ gain, lines }) => !holds(reach, lines, height, gain * mm);
  if (!clips(now)) {
    const grows = fit(reach, height, mm, chosenGain, SPARE_TO_GROW).gain > now.gain;
    return grows ? fit(reach, height, mm, chosenGain) : null;
  }
  const next = fit(reach, height, mm, chosenGain);
  return next.gain !== now.gain || !clips(next) ? next : null;
}

const holds = (reach, lines, height, pxPerMv) =>
  reach.every(
    ({ up, down }, row) => lines[row] - up * pxPerMv > -0.5 && lines[row] + down * pxPerMv < height + 0.5,
  );
