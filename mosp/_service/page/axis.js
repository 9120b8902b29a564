// One objective's scale on a chart. It spans the routes that the chart is narrowed to.
import { frontOf } from "./front.js";
import { scaleOf } from "./words.js";

const MARGIN = 0.03;

export const axisScale = (result, column) => scaleOf(frontOf(result).most[column], result.objectives[column], result.units);

export class Axis {
  constructor(result, column, rows, from, to) {
    const [values, { divisor }] = [frontOf(result).columns[column], axisScale(result, column)];
    const low = rows.reduce((least, row) => Math.min(least, values[row]), Infinity);
    const high = rows.reduce((most, row) => Math.max(most, values[row]), -Infinity);
    const pad = (high - low) * MARGIN || Math.abs(low) * 0.01 || 1;
    Object.assign(this, { low: low - pad, span: high - low + 2 * pad, from, to, divisor });
    this.isWhole = divisor === 1 && values.every(Number.isInteger);
    this.pixels = values.map((value) => this.pixel(value));
  }

  pixel(value) {
    return this.from + ((value - this.low) / this.span) * (this.to - this.from);
  }

  rangeBetween(...pixels) {
    return pixels.map((pixel) => this.low + ((pixel - this.from) / (this.to - this.from)) * this.span).sort((a, b) => a - b);
  }

  // About `room` pixels apart.
  ticks(room) {
    const [low, span] = [this.low / this.divisor, this.span / this.divisor];
    const least = (span * room) / Math.abs(this.to - this.from);
    const power = 10 ** Math.floor(Math.log10(least));
    const step = Math.max(this.isWhole ? 1 : 0, power * ([1, 2, 5].find((size) => size * power >= least) ?? 10));
    const [first, last] = [Math.ceil(low / step), Math.floor((low + span) / step)];
    const format = new Intl.NumberFormat("en", { notation: step >= 1000 ? "compact" : "standard", maximumSignificantDigits: 12 });
    const values = Array.from({ length: Math.min(50, last - first + 1) }, (_, index) => (first + index) * step);
    return values.map((value) => [this.pixel(value * this.divisor), format.format(value || 0)]);
  }
}
