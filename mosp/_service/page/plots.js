// The two kinds of chart. Each maps routes to pixels, and gestures to routes and ranges.
import { Axis } from "./axis.js";
import { INK, LIT, disc, label, strokeLine, wayColour } from "./drawing.js";

const [GREY, GRID] = ["#d4d9de", "#edf0f3"];
const THIN = 12; // pixels; a drag that is thinner than this is a line, not a box
const GRIP = 22; // pixels to each side of an axis

const evenSample = (rows, most) => rows.filter((_, place) => place % Math.ceil(rows.length / most) === 0);

function nearest(rows, distance, reach) {
  let [best, least] = [null, reach];
  for (const row of rows) {
    const gap = distance(row);
    if (gap < least) [best, least] = [row, gap];
  }
  return best;
}

export class Scatter {
  static most = 30000;

  constructor(result, rows, width, height, columns) {
    const spanned = rows.kept.length ? rows.kept : rows.lost;
    const [across, up] = columns;
    Object.assign(this, { result, rows, columns, x: new Axis(result, across, spanned, 64, width - 24), y: new Axis(result, up, spanned, height - 26, 12) });
  }

  draw(context) {
    const { x, y, result, rows: { kept, lost } } = this;
    for (const [at, text] of x.ticks(56)) {
      strokeLine(context, [[at, y.from], [at, y.to]], GRID, 1);
      label(context, text, at, y.from + 20);
    }
    for (const [at, text] of y.ticks(32)) {
      strokeLine(context, [[x.from, at], [x.to, at]], GRID, 1);
      label(context, text, x.from - 8, at + 4, "right");
    }
    const size = Math.min(7, Math.max(2.2, 16 / kept.length ** 0.22));
    const dot = (row) => context.fillRect(x.pixels[row] - size / 2, y.pixels[row] - size / 2, size, size);
    context.fillStyle = GREY;
    evenSample(lost.filter((row) => this.pointOf(result.costs[row])), Scatter.most).forEach(dot);
    context.globalAlpha = kept.length > 2000 ? 0.55 : 0.85;
    const drawn = evenSample(kept, Scatter.most);
    const byWay = result.ways.map((_, way) => [way, drawn.filter((row) => result.way[row] === way)]);
    for (const [way, rows] of byWay.sort((a, b) => b[1].length - a[1].length)) {
      context.fillStyle = wayColour(result.ways, way);
      rows.forEach(dot);
    }
  }

  // Null if it is off the chart.
  pointOf(cost) {
    const [x, y] = [this.x.pixel(cost[this.columns[0]]), this.y.pixel(cost[this.columns[1]])];
    return this.x.from <= x && x <= this.x.to && this.y.to <= y && y <= this.y.from ? [x, y] : null;
  }

  trace() {}

  light(context, cost) {
    if (this.pointOf(cost)) disc(context, this.pointOf(cost), 6, LIT);
  }

  rowAt([x, y], reach) {
    return nearest(this.rows.kept, (row) => Math.hypot(this.x.pixels[row] - x, this.y.pixels[row] - y), reach);
  }

  isOnAxis([x]) {
    return x <= this.x.from;
  }

  // A level or an upright drag narrows one axis only.
  brush(start, stop) {
    const sizes = [0, 1].map((at) => Math.abs(stop[at] - start[at]));
    const isUsed = sizes.map((size, at) => size >= THIN || size >= sizes[1 - at]);
    const [[left, right], [top, bottom]] = [this.x, this.y].map((axis, at) => (isUsed[at] ? [start[at], stop[at]] : [axis.from, axis.to]));
    const ranges = [this.x, this.y].flatMap((axis, at) => (isUsed[at] ? [[this.columns[at], axis.rangeBetween(start[at], stop[at])]] : []));
    return { ranges, box: [left, top, right - left, bottom - top] };
  }
}

export class Parallel {
  static most = 1000;

  // Each axis stands in the middle of its title.
  constructor(result, rows, width, height) {
    const spanned = rows.kept.length ? rows.kept : rows.lost;
    Object.assign(this, { result, rows, step: width / result.objectives.length });
    this.axes = result.objectives.map((_, column) => new Axis(result, column, spanned, height - 12, 12));
  }

  #x(column) {
    return (column + 0.5) * this.step;
  }

  #line(cost) {
    const points = this.axes.map((axis, column) => [this.#x(column), axis.pixel(cost[column])]);
    return points.length > 1 ? points : [-THIN, THIN].map((side) => [points[0][0] + side, points[0][1]]);
  }

  draw(context) {
    const { result, rows: { kept } } = this;
    const drawn = evenSample(kept, Parallel.most);
    context.globalAlpha = Math.min(0.9, 4 / Math.sqrt(drawn.length));
    for (const row of drawn) strokeLine(context, this.#line(result.costs[row]), wayColour(result.ways, result.way[row]), 1 / devicePixelRatio);
    context.globalAlpha = 1;
    context.font = "11px system-ui, sans-serif";
    this.axes.forEach((axis, column) => {
      const x = this.#x(column);
      strokeLine(context, [[x, axis.from], [x, axis.to]], INK, 1);
      for (const [at, text] of axis.ticks(32)) {
        const width = context.measureText(text).width;
        if (width < this.step - 6) label(context, text, Math.max(width + 1, x - 4), at + 4, "right");
      }
    });
  }

  // On an axis, or between two.
  pointOf(cost, across = 0) {
    const [before, after] = [Math.floor, Math.ceil].map((round) => round(across)).map((column) => this.axes[column].pixel(cost[column]));
    const y = before + (after - before) * (across % 1);
    return this.axes[0].to <= y && y <= this.axes[0].from ? [this.#x(across), y] : null;
  }

  trace(context, cost, style) {
    strokeLine(context, this.#line(cost), style, 2.5);
  }

  light(context, cost) {
    strokeLine(context, this.#line(cost), LIT, 6);
    strokeLine(context, this.#line(cost), INK, 2);
  }

  #across(x) {
    return Math.min(this.axes.length - 1, Math.max(0, x / this.step - 0.5));
  }

  rowAt([x, y], reach) {
    const [before, after] = [Math.floor, Math.ceil].map((round) => this.axes[round(this.#across(x))].pixels);
    const share = this.#across(x) % 1;
    return nearest(this.rows.kept, (row) => Math.abs(before[row] * (1 - share) + after[row] * share - y), reach);
  }

  // Some room is left between the axes, to scroll by.
  isOnAxis([x]) {
    return Math.abs(x - this.#x(Math.round(this.#across(x)))) <= Math.min(GRIP, this.step / 3);
  }

  // A level drag keeps a band around its height.
  brush(start, stop) {
    const column = Math.round(this.#across(start[0]));
    const [from, to] = Math.abs(stop[1] - start[1]) < THIN ? [start[1] - THIN, start[1] + THIN] : [start[1], stop[1]];
    return { ranges: [[column, this.axes[column].rangeBetween(from, to)]], box: [this.#x(column) - 10, from, 20, to - from] };
  }
}
