// What follows from a result's costs.
import { memo } from "./memo.js";

const fronts = new WeakMap();

export function frontOf(result) {
  if (!fronts.has(result)) {
    const columns = result.objectives.map((_, column) => Float64Array.from(result.costs, (cost) => cost[column]));
    const extremes = (pick, start) => columns.map((values) => values.reduce((a, b) => pick(a, b), start));
    fronts.set(result, { columns, rows: [...result.costs.keys()], least: extremes(Math.min, Infinity), most: extremes(Math.max, -Infinity) });
  }
  return fronts.get(result);
}

export const costOf = ({ result, row }) => result.costs[row];
export const isSameCost = (one, other) => one.length === other.length && one.every((value, column) => value === other[column]);
export const leastBy = (items, value) => items.reduce((best, item) => (value(item) < value(best) ? item : best));

export function rowsWithin(result, ranges) {
  const { columns, rows } = frontOf(result);
  const limits = [...ranges].map(([column, [low, high]]) => ({ values: columns[column], low, high }));
  return rows.filter((row) => limits.every(({ values, low, high }) => low <= values[row] && values[row] <= high));
}

// The rows that the chart is narrowed to, the others, and the best of the first in each objective.
export const narrowed = memo((result, ranges) => {
  const { columns, rows } = frontOf(result);
  const kept = rowsWithin(result, ranges);
  const isKept = new Set(kept);
  const best = kept.length ? columns.map((values) => leastBy(kept, (row) => values[row])) : [];
  return { kept, lost: rows.filter((row) => !isKept.has(row)), best };
});

// How closely each objective rises with one of them, from -1 to 1. One that never varies trades off with none.
const correlations = memo((result, column) => {
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const centred = frontOf(result).columns.map((values) => {
    const mean = sum(values) / values.length;
    return values.map((value) => value - mean);
  });
  const product = (one, other) => sum(one.map((value, row) => value * other[row]));
  const own = centred[column];
  return centred.map((other, at) => (varies(result, at) ? product(own, other) / (Math.sqrt(product(own, own) * product(other, other)) || 1) : 2));
});

export const varies = (result, column) => frontOf(result).least[column] < frontOf(result).most[column];

// The objective that trades off most with this one.
export const rivalOf = (result, column) => leastBy([...result.objectives.keys()], (other) => (other === column ? Infinity : correlations(result, column)[other]));

// By the largest relative difference in any objective.
export function closestRow(result, cost) {
  const apart = (value, column) => Math.abs(value - cost[column]) / (Math.max(Math.abs(value), Math.abs(cost[column])) || 1);
  return leastBy(frontOf(result).rows, (row) => Math.max(...result.costs[row].map(apart)));
}

// To follow "least" or "best".
export const unproven = (result) => (result.has_best ? "" : " found");
