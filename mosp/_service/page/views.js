// The two views of a frontier. Each maps routes to pixels, and gestures to routes and ranges.
import { INK, colour, label, strokeLine } from "./drawing.js";

const GREY = "#d4d9de";
const REACH = 14;
const MOST_POINTS = 30000;
const MOST_LINES = 1000;

const evenSample = (rows, most) => rows.filter((_, place) => place % Math.ceil(rows.length / most) === 0);

function nearest(rows, distance) {
  let [best, least] = [null, REACH];
  for (const row of rows) {
    const gap = distance(row);
    if (gap < least) [best, least] = [row, gap];
  }
  return best;
}

class Axis {
  constructor(values, from, to) {
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const pad = (high - low) * 0.03 || Math.abs(low) * 0.01 || 1;
    Object.assign(this, { low: low - pad, span: high - low + 2 * pad, from, to });
    this.isWhole = values.every(Number.isInteger);
    this.pixels = values.map((value) => this.pixel(value));
  }

  pixel(value) {
    return this.from + ((value - this.low) / this.span) * (this.to - this.from);
  }

  rangeBetween(...pixels) {
    return pixels.map((pixel) => this.low + ((pixel - this.from) / (this.to - this.from)) * this.span).sort((a, b) => a - b);
  }

  ticks() {
    const power = 10 ** Math.floor(Math.log10(this.span / 6));
    const step = Math.max(this.isWhole ? 1 : 0, power * ([1, 2, 5].find((size) => size * power >= this.span / 6) ?? 10));
    const [first, last] = [Math.ceil(this.low / step), Math.floor((this.low + this.span) / step)];
    const format = new Intl.NumberFormat("en", { notation: step >= 1000 ? "compact" : "standard", maximumSignificantDigits: 12 });
    const values = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
    return values.map((value) => [this.pixel(value), format.format(value)]);
  }
}

export class Scatter {
  constructor(data, width, height, [x, y]) {
    Object.assign(this, { data, columns: [x, y], most: MOST_POINTS });
    this.x = new Axis(data.columns[x], 78, width - 20);
    this.y = new Axis(data.columns[y], height - 42, 8);
  }

  draw(context, kept, lost) {
    const { x, y, data } = this;
    for (const [at, text] of x.ticks()) {
      strokeLine(context, [[at, y.from], [at, y.to]], "#edf0f3", 1);
      label(context, text, at, y.from + 15);
    }
    for (const [at, text] of y.ticks()) {
      strokeLine(context, [[x.from, at], [x.to, at]], "#edf0f3", 1);
      label(context, text, x.from - 6, at + 4, "right");
    }
    label(context, data.titles[this.columns[0]], (x.from + x.to) / 2, y.from + 33);
    context.rotate(-Math.PI / 2);
    label(context, data.titles[this.columns[1]], -(y.from + y.to) / 2, 18);
    context.rotate(Math.PI / 2);
    const size = Math.min(7, Math.max(2.2, 16 / x.pixels.length ** 0.22));
    const dot = (row) => context.fillRect(x.pixels[row] - size / 2, y.pixels[row] - size / 2, size, size);
    context.fillStyle = GREY;
    evenSample(lost, MOST_POINTS).forEach(dot);
    context.globalAlpha = kept.length > 2000 ? 0.55 : 0.85;
    const drawn = evenSample(kept, MOST_POINTS);
    for (const way of data.waysBySize) {
      context.fillStyle = colour(way);
      drawn.filter((row) => data.way[row] === way).forEach(dot);
    }
  }

  mark(context, row) {
    context.beginPath();
    context.arc(this.x.pixels[row], this.y.pixels[row], 6, 0, 2 * Math.PI);
    Object.assign(context, { fillStyle: "#ffe45c", strokeStyle: INK, lineWidth: 2 }).fill();
    context.stroke();
  }

  rowAt(rows, [x, y]) {
    return nearest(rows, (row) => Math.hypot(this.x.pixels[row] - x, this.y.pixels[row] - y));
  }

  brush(start, stop) {
    return [this.x, this.y].map((axis, at) => [this.columns[at], axis.rangeBetween(start[at], stop[at])]);
  }

  boxes(ranges) {
    if (!this.columns.some((column) => ranges.has(column))) return [];
    const [[left, right], [bottom, top]] = [this.x, this.y].map(
      (axis, at) => ranges.get(this.columns[at])?.map((value) => axis.pixel(value)) ?? [axis.from, axis.to],
    );
    return [[left, top, right - left, bottom - top]];
  }
}

export class Parallel {
  constructor(data, width, height) {
    Object.assign(this, { data, most: MOST_LINES, bottom: height - 30, left: 70 });
    this.step = (width - 120) / Math.max(1, data.columns.length - 1);
    this.axes = data.columns.map((values) => new Axis(values, this.bottom, 10));
  }

  #line(row) {
    const points = this.axes.map((axis, column) => [this.left + column * this.step, axis.pixels[row]]);
    return points.length > 1 ? points : [points[0], [this.left + this.step, points[0][1]]];
  }

  draw(context, kept, lost) {
    context.globalAlpha = 0.5;
    for (const row of evenSample(lost, MOST_LINES / 5)) strokeLine(context, this.#line(row), GREY, 1);
    const drawn = evenSample(kept, MOST_LINES);
    context.globalAlpha = Math.min(0.9, 4 / Math.sqrt(drawn.length));
    for (const row of drawn) strokeLine(context, this.#line(row), colour(this.data.way[row]), 1 / devicePixelRatio);
    context.globalAlpha = 1;
    this.axes.forEach((axis, column) => {
      const x = this.left + column * this.step;
      strokeLine(context, [[x, axis.from], [x, axis.to]], INK, 1);
      for (const [at, text] of axis.ticks()) label(context, text, x - 5, at + 4, "right");
      label(context, this.data.titles[column], x, this.bottom + 18);
    });
  }

  mark(context, row) {
    strokeLine(context, this.#line(row), "#ffe45c", 6);
    strokeLine(context, this.#line(row), INK, 2);
  }

  #across(x) {
    return Math.min(this.axes.length - 1, Math.max(0, (x - this.left) / this.step));
  }

  rowAt(rows, [x, y]) {
    const [before, after] = [Math.floor, Math.ceil].map((round) => this.axes[round(this.#across(x))].pixels);
    const share = this.#across(x) % 1;
    return nearest(rows, (row) => Math.abs(before[row] * (1 - share) + after[row] * share - y));
  }

  brush(start, stop) {
    const column = Math.round(this.#across(start[0]));
    return [[column, this.axes[column].rangeBetween(start[1], stop[1])]];
  }

  boxes(ranges) {
    return [...ranges].map(([column, range]) => {
      const [bottom, top] = range.map((value) => this.axes[column].pixel(value));
      return [this.left + column * this.step - 8, top, 16, bottom - top];
    });
  }
}
