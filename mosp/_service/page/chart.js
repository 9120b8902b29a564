// The chart of all routes: its drawing, and what pointing, dragging and keys do on it.
import { choose, chosenOf, isSameRoute, isSameRow, litOf, offered } from "./choice.js";
import { element } from "./dom.js";
import { INK, badge, blank, colour, label, oncePerFrame, strokeLine } from "./drawing.js";
import { costOf, frontOf, narrowed, rivalOf, rowsWithin, unproven, varies } from "./front.js";
import { apart, followPointer } from "./gestures.js";
import { memo } from "./memo.js";
import { Parallel, Scatter } from "./plots.js";
import { Room } from "./room.js";
import { state, update } from "./state.js";
import { plain } from "./words.js";

const [REACH, TOUCH_REACH, BADGE_REACH] = [14, 24, 11];
const TICKS_HEIGHT = 18;
const NAME_OFFSETS = [22, -22, 50, -50, 90, -90]
  .flatMap((right) => [0, -18, 18, -36, 36, -54, 54, -72, -90].map((down) => [right, down]))
  .sort((a, b) => Math.hypot(...a) - Math.hypot(...b));
const canvas = element("chart");

export const plotKind = ({ chart }) => (chart.kind === "parallel" ? Parallel : Scatter);

export function columnsOf({ chart, result }) {
  const column = (name) => (result.objectives.includes(name) ? result.objectives.indexOf(name) : null);
  const x = column(chart.x) ?? Math.max(0, result.objectives.findIndex((_, at) => varies(result, at)));
  return [x, column(chart.y) ?? rivalOf(result, x)];
}

const newPlot = memo((Kind, result, ranges, width, height, x, y) => new Kind(result, narrowed(result, ranges), width, height, [x, y]));

function plotOf(state) {
  if (state.panel !== "all" || !state.result?.costs.length) return null;
  return newPlot(plotKind(state), state.result, state.ranges, canvas.clientWidth, canvas.clientHeight, ...columnsOf(state));
}

const optionsWithin = ({ offer, ranges }) =>
  offered(offer).filter(({ route }) => [...ranges].every(([column, [low, high]]) => low <= costOf(route)[column] && costOf(route)[column] <= high));

// On parallel axes the letters are spread out along the lines.
function badgesOf(state, plot) {
  return optionsWithin(state).flatMap((option, place, all) => {
    const point = plot.pointOf(costOf(option.route), ((plot.result.objectives.length - 1) * (place + 0.5)) / all.length);
    return point ? [{ option, point }] : [];
  });
}

function diamond(context, [x, y]) {
  const corners = [[0, -7], [7, 0], [0, 7], [-7, 0], [0, -7]].map(([right, down]) => [x + right, y + down]);
  strokeLine(context, corners, INK, 3);
  Object.assign(context, { fillStyle: "#fff" }).fill();
}

// On parallel axes the best is simply the lowest. In a scatter plot it is named, at the nearest free place.
function drawLeast(context, plot, badges) {
  const points = plot.rows.best.map((row, column) => plot.pointOf(plot.result.costs[row], column));
  const room = new Room([canvas.clientWidth, canvas.clientHeight - TICKS_HEIGHT]);
  for (const point of [...points, ...badges.map(({ point }) => point)]) room.take([point], BADGE_REACH);
  (plot instanceof Scatter ? points : []).forEach(([x, y], column) => {
    const text = `least ${plain(plot.result.objectives[column])}${unproven(plot.result)}`;
    const width = context.measureText(text).width;
    const lines = NAME_OFFSETS.map(([right, down]) => [0, Math.sign(right) * width].map((along) => [x + right + along, y + down]));
    const line = lines.find((each) => each[1][0] > plot.x.from && room.isFree(each, 5));
    if (!line) return;
    room.take(line, 5);
    strokeLine(context, [[x, y], line[0]], "#6b7885", 1);
    label(context, text, line[0][0], line[0][1] + 4, line[0][0] > x ? "left" : "right");
  });
  for (const point of points) diamond(context, point);
}

// The points have a canvas of their own, so that pointing does not draw them again.
const drawPoints = memo((plot) => {
  const context = blank(element("points"));
  plot?.draw(context);
});

export const drawChart = oncePerFrame(() => {
  const [plot, context] = [plotOf(state), blank(canvas)];
  drawPoints(plot);
  if (!plot) return;
  for (const { route, place } of optionsWithin(state)) plot.trace(context, costOf(route), colour(place));
  drawLeast(context, plot, badgesOf(state, plot));
  for (const route of [chosenOf(state), state.pointed]) if (route) plot.light(context, costOf(route));
  for (const { option, point } of badgesOf(state, plot)) badge(context, point, option, isSameRoute(option.route, litOf(state)));
  if (!state.box) return;
  const { box } = plot.brush(...state.box);
  Object.assign(context, { strokeStyle: INK, lineWidth: 1, fillStyle: "#16324a14" }).fillRect(...box);
  context.strokeRect(...box);
});

function routeAt(pixel, reach) {
  const plot = pixel && plotOf(state);
  if (!plot) return null;
  const lettered = badgesOf(state, plot).findLast(({ point }) => apart(point, pixel) <= BADGE_REACH);
  const row = plot.rowAt(pixel, reach);
  return lettered?.option.route ?? (row === null ? null : { result: state.result, row });
}

// Ranges that would keep no route change nothing.
function narrow(added) {
  const ranges = new Map(state.ranges);
  for (const [column, [low, high]] of added) {
    const [least, most] = ranges.get(column) ?? [low, high];
    ranges.set(column, [Math.max(least, low), Math.min(most, high)]);
  }
  update(rowsWithin(state.result, ranges).length ? { ranges, box: null, pointed: null } : { box: null });
}

const ordered = memo((result, ranges, column) => {
  const values = frontOf(result).columns[column];
  return narrowed(result, ranges).kept.toSorted((a, b) => values[a] - values[b] || a - b);
});

function step(column, by) {
  const { result, ranges } = state;
  const [rows, chosen] = [ordered(result, ranges, column), chosenOf(state)];
  let place = chosen?.result === result ? rows.indexOf(chosen.row) : -1;
  if (place < 0) {
    // From between the two routes that a choice outside these lies between.
    const below = chosen ? rows.filter((row) => result.costs[row][column] < costOf(chosen)[column]).length : 0;
    place = by > 0 ? below - 1 : below;
  }
  if (rows.length) choose({ result, row: rows[Math.min(rows.length - 1, Math.max(0, place + by))] });
}

function actionOf(key) {
  const [across, y] = columnsOf(state);
  const [up, chosen] = [plotKind(state) === Parallel ? across : y, chosenOf(state)];
  const leap = Math.ceil(narrowed(state.result, state.ranges).kept.length / 10);
  const move = {
    ArrowRight: [across, 1], ArrowLeft: [across, -1], ArrowUp: [up, 1], ArrowDown: [up, -1],
    PageUp: [across, leap], PageDown: [across, -leap], End: [across, Infinity], Home: [across, -Infinity],
  }[key];
  if (move) return () => step(...move);
  if (key === "Escape") return () => update({ ranges: new Map() });
  if (chosen && key === "<") return () => narrow([[across, [-Infinity, costOf(chosen)[across]]]]);
  if (chosen && key === ">") return () => narrow([[across, [costOf(chosen)[across], Number.MAX_VALUE]]]);
}

canvas.onkeydown = (event) => {
  const action = plotOf(state) && !event.altKey && !event.ctrlKey && !event.metaKey && actionOf(event.key);
  if (!action) return;
  event.preventDefault();
  action();
};
followPointer(canvas, {
  hover: (pixel) => {
    const pointed = routeAt(pixel, REACH);
    if (pointed !== state.pointed && !isSameRow(pointed, state.pointed)) update({ pointed });
  },
  click: (pixel, { isTouch }) => {
    const route = routeAt(pixel, isTouch ? TOUCH_REACH : REACH);
    if (route) choose(route);
  },
  drag: (pixel, start) => update({ box: [start, pixel], pointed: null }),
  drop: () => (state.box && plotOf(state) ? narrow(plotOf(state).brush(...state.box).ranges) : update({ box: null })),
  cancel: () => update({ box: null }),
  grips: (pixel) => plotOf(state)?.isOnAxis(pixel),
});
new ResizeObserver(drawChart).observe(canvas);
