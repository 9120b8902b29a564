// The reach of the start: what is asked for, and the value of each point of the map.
import { reachMaps, reaches } from "./data.js";
import { Failure } from "./failures.js";
import { graph } from "./graph.js";
import { memo } from "./memo.js";
import { requestOf } from "./query.js";

// The objective that colours the streets, and the one that is weighed against it, if there are two.
export function objectivesOf({ query, reach }) {
  const names = graph.objectives.filter((_, index) => query.counted[index]);
  const shown = [reach.colour, "time", "travel_time", names[0]].find((name) => names.includes(name));
  const others = names.filter((name) => name !== shown);
  return { names, shown, against: [reach.against, others.at(-1)].find((name) => others.includes(name)) };
}

// Only the objectives in use are searched, which keeps the fronts small.
function reachRequest(state) {
  const { source, bounds, epsilon, avoid, avoid_arcs, avoid_areas, time_limit } = requestOf(state.query);
  const { names, shown, against } = objectivesOf(state);
  const objectives = names.filter((name) => [shown, against, ...Object.keys(bounds)].includes(name));
  return { source, objectives, bounds, epsilon: epsilon === "auto" ? 0 : epsilon, avoid, avoid_arcs, avoid_areas, time_limit };
}

// Returns `{ value }`, `{ failure }`, `{ isLoading }`, or nothing where no reach is wanted.
export function reachOf(state) {
  if (state.panel !== "reach" || !state.query.source.trim()) return {};
  if (state.search.failure?.kind === "invalid") return state.search;
  if (state.search.isNaming) return { isLoading: true };
  try {
    return reaches.get(reachRequest(state));
  } catch (failure) {
    if (failure instanceof Failure) return { failure };
    throw failure;
  }
}

// NaN is out of reach, and Infinity is within it only past the limit on the other objective.
const combined = memo((free, limited, most, isExtra) =>
  limited.map((value, at) => {
    if (!(free[at] <= most)) return NaN;
    return value > most ? Infinity : value - (isExtra ? free[at] : 0);
  }),
);

export function valuesOf(state) {
  const { value: reach } = reachOf(state);
  if (!reach) return {};
  const [{ shown, against }, { most, isExtra }] = [objectivesOf(state), state.reach];
  const maps = [{}, most.has(against) ? { [against]: most.get(against) } : {}].map((bounds) => reachMaps.get(reach.id, shown, bounds));
  const addsUp = isExtra && most.has(against);
  return maps.find(({ value }) => !value) ?? { value: combined(maps[0].value, maps[1].value, most.get(shown) ?? Infinity, addsUp), isExtra: addsUp, least: maps[0].value };
}
