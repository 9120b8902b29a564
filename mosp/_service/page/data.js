// All that the page fetches beside the search itself.
import { get, post, postForFloats } from "./api.js";
import { Fetched } from "./fetched.js";
import { graph } from "./graph.js";
import { update } from "./state.js";

export const LONGEST_NAME = 200;
const MIN_GAIN = 0.01; // of an objective's greatest cost, for each tenth that a card's route is longer
const [USUAL_OPTIONS, MOST_OPTIONS] = [4, 8];
const NOTHING = Object.freeze({});
const PLACE = /^@?\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*,\s*([-+]?[\d.]+(?:e[-+]?\d+)?)$/i;

export const isPlace = (text) => PLACE.test(text);

// A place is described as a node is, and also has its `snap`.
export async function findSnap(x, y) {
  const snap = await get("snap", { x, y });
  return { node: snap.node, x: Number(x), y: Number(y), streets: snap.street ? [snap.street] : [], near: snap.near, snap };
}

function findPlace(id) {
  return get("node", { id }).catch((failure) => {
    const [, x, y] = PLACE.exec(id) ?? [];
    if (failure.kind !== "invalid" || !x) throw failure;
    return findSnap(x, y);
  });
}

export const places = new Fetched(findPlace, { atOnce: 3, kept: 2 * graph.limits.page_size + 4 * graph.limits.via_nodes });
export const arcLines = new Fetched((arcs) => get("arcs", arcs.map((id) => ["id", id])));
export const streetsNamed = new Fetched(async (fields) => (await get("streets", fields)).streets, { atOnce: 2, kept: 50 });
export const labels = new Fetched(async (box) => (await get("graph/labels", box)).labels);
export const islands = new Fetched(async (request) => (await post("islands", request)).notes);
const details = new Fetched((id, index) => get(`routes/${id}/route`, { index }), { atOnce: 3, kept: 100 });
const usage = new Fetched(async (id, ranges) => (await post(`routes/${id}/usage`, { ranges, shapes: true })).ways);
const options = new Fetched(async (id, count) => {
  const reply = await get(`routes/${id}/options`, { count, keep_best: true, min_gain: MIN_GAIN });
  for (const option of reply.options) details.put(option, id, option.index);
  return reply.options;
}, { atOnce: 2 });
export const reaches = new Fetched((request) => post("reach?nodes=false", request), { atOnce: 2 });
const forgetExpired = (id) => (failure) => {
  if (failure.kind === "expired") reaches.forget(({ value }) => value?.id === id); // so it is searched again
  throw failure;
};
export const reachMaps = new Fetched((id, objective, bounds) => postForFloats(`reach/${id}/map`, { objective, bounds }).catch(forgetExpired(id)), { kept: 8 });
export const isochrones = new Fetched((id, request, signal) => post(`reach/${id}/isochrones?degrees=false`, request, signal).catch(forgetExpired(id)), { givesWay: true });

export const detailsOf = (route) => (route ? details.get(route.result.id, route.row) : NOTHING);
// There is room for each objective's best.
export const optionsOf = (result) =>
  result?.costs.length ? options.get(result.id, Math.min(MOST_OPTIONS, Math.max(USUAL_OPTIONS, result.objectives.length))) : NOTHING;

export function usageOf({ panel, result, ranges }) {
  if (panel !== "all" || !result?.costs.length || !graph.extent) return NOTHING;
  return usage.get(result.id, Object.fromEntries([...ranges].map(([column, range]) => [result.objectives[column], range])));
}

export function fetchAgain() {
  for (const each of [places, arcLines, streetsNamed, labels, islands, details, usage, options, reaches, reachMaps, isochrones]) each.forget(({ failure }) => failure);
  update();
}
