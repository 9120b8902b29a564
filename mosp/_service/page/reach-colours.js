// A reach's values in classes, each with its colour, as in the figures.
import { memo } from "./memo.js";
import { objectivesOf, reachOf, valuesOf } from "./reach.js";
import { scaleOf } from "./words.js";

// Both run from light to dark, so they read without telling hues apart.
const COSTS = ["#d8e219", "#8bd646", "#48c16e", "#22a884", "#218e8d", "#2c738e", "#39568c", "#463480"];
const EXTRAS = ["#f8df25", "#fdb52e", "#f68f44", "#e56b5d", "#d04d73", "#b42e8d", "#920fa3", "#6600a7"];
export const NO_ROUTE = "#333333";
const SHOWN_SHARE = 0.95; // of the detours, since a few long ones would put all the rest in one class

export function roundStep(least, divisor) {
  const power = 10 ** Math.floor(Math.log10(least / divisor));
  return divisor * power * [1, 2, 5, 10].find((factor) => divisor * power * factor >= least);
}

const classesOf = memo((values, isExtra, name, units, hasAreas) => {
  const sorted = values.filter((value) => value && value < Infinity).sort();
  const top = Math.max(0, sorted[Math.floor((sorted.length - 1) * (isExtra ? SHOWN_SHARE : 1))] ?? 1);
  const bottom = Math.min(0, sorted[0] ?? 0); // only a signed objective goes below 0
  const palette = isExtra ? EXTRAS : COSTS;
  const { divisor, unit } = scaleOf(Math.max(top, -bottom), name, units);
  const isWhole = !unit && sorted.every(Number.isInteger);
  const step = isWhole ? Math.max(1, roundStep((top - bottom + 1) / palette.length, 1)) : roundStep((top - bottom) / palette.length, divisor);
  // A class of whole numbers begins at a round one, so that 0 can be a class of its own.
  const first = Math.floor(bottom / step);
  const rank = (value) => (isWhole ? Math.floor(value / step) : Math.max(first, Math.ceil(value / step) - 1)) - first;
  const count = rank(top) + 1;
  const colours = Array.from({ length: count }, (_, index) => palette[Math.round((index * (palette.length - 1)) / Math.max(1, count - 1))]);
  const classOf = (value) => (value === Infinity ? count : Math.min(count - 1, rank(value)));
  const classes = Int8Array.from(values, (value) => (Number.isNaN(value) ? -1 : classOf(value)));
  const lineWidth = Math.min(2.5, Math.max(1, (hasAreas ? 45 : 90) / (sorted.length + 1) ** 0.37)); // the areas show between
  const styles = [...colours, NO_ROUTE].map((strokeStyle) => ({ strokeStyle, lineWidth, lineCap: "round" }));
  return { name, isExtra, isWhole, unit, colours, first, step: step / divisor, isOpen: rank(sorted.at(-1)) >= count, hasNoRoute: classes.includes(count), strokes: { classes, styles } };
});

let latest = {}; // it stays drawn while the values for a moved slider are on their way

export function coloursOf(state) {
  const [{ value: reach }, { value, isExtra, isLoading }] = [reachOf(state), valuesOf(state)];
  if (value) latest = { reach, colours: { ...classesOf(value, isExtra, objectivesOf(state).shown, reach.units, state.reach.hasAreas), isExact: reach.gap === 0 } };
  return (value || (isLoading && latest.reach === reach)) ? latest.colours : null;
}
