// Wires the form, the map and the explorer together, and runs the searches.
import { findRoutes, get, post } from "./api.js";
import { INK, colour, number } from "./drawing.js";
import { Explorer } from "./explorer.js";
import { QueryForm, element } from "./form.js";
import { StreetMap } from "./map.js";

function say(text, kind = "") {
  element("message").textContent = text;
  element("status").className = kind;
  element("progress").hidden = element("stop").hidden = kind !== "busy";
  element("approximate").hidden = kind !== "incomplete" || form.query.epsilon === "auto";
  element("notice").textContent = "";
}

// For a failure beside the search, whose own message has to stay.
function notice(error) {
  element("notice").textContent = `Error: ${error.message}`;
}

function fail(error) {
  if (error.name !== "AbortError") say(`Error: ${error.message}`, "error");
}

const graph = await get("graph").catch((error) => {
  fail(error);
  throw error;
});
const form = new QueryForm(graph);
const map = new StreetMap(element("map"), graph, clickMap, notice);
const explorer = new Explorer(graph, map, notice);
let running = new AbortController();
let draft = null; // the answer that is shown while the search goes on
let clicks = Promise.resolve();
const clicked = new Map(); // by node, the place that it stands for; the server moves such a stop off an island

// Clicks are taken in order, even if their look-ups would finish out of it.
function clickMap([x, y], reach) {
  clicks = clicks.then(async () => {
    const field = element("click").value;
    const { node, arcs, ...at } = await get(field === "avoid_arcs" ? "nearest/street" : "nearest", { x, y, max_distance: reach });
    if (!field.startsWith("avoid")) clicked.set(String(node), `${at.x},${at.y}`);
    form.place(field, (arcs ?? [node]).map(String));
    if (["source", "target"].includes(field)) aimNextClick();
    submit();
  }).catch(notice);
}

function aimNextClick() {
  element("click").value = ["source", "target"].find((field) => !element(field).value) ?? "via_any";
}

async function showStops({ source, target, via, via_any }, signal) {
  const stops = [
    ...via.map((node) => [node, node, "#aeb8c2"]),
    ...[...new Set(via_any)].map((node, index) => [node, node, via.length ? "#aeb8c2" : colour(index)]),
    [source, `source ${source}`, "#fff"],
    [target, `target ${target}`, INK],
  ].filter(([node]) => node).slice(-graph.limits.via_nodes - 2);
  // The search reports an unknown node.
  const places = await Promise.all(stops.map(([id]) => get("node", { id }).catch(() => ({ x: null }))));
  if (signal.aborted) return;
  map.stops = stops.map(([, text, fill], index) => ({ ...places[index], text, fill }));
  map.draw();
}

async function showClosed({ avoid, avoid_arcs }, signal) {
  const most = graph.extent ? graph.limits.page_size : 0;
  const arcs = avoid_arcs.slice(0, most).map((id) => ["id", id]);
  // The search reports what is unknown.
  const [{ lines }, ...nodes] = await Promise.all([
    arcs.length ? get("arcs", arcs).catch(() => ({ lines: [] })) : { lines: [] },
    ...avoid.slice(0, most).map((id) => get("node", { id }).catch(() => ({ x: null }))),
  ]);
  if (signal.aborted) return;
  map.closed = [...lines, ...nodes.map(({ x, y }) => [[x, y]])];
  map.draw();
}

function withPlaces(query) {
  const place = (node) => clicked.get(node) ?? node;
  const { source, target, via, via_any } = query;
  return { ...query, source: place(source), target: place(target), via: via.map(place), via_any: via_any.map(place) };
}

// The form, the address and the map follow the clicks that had to move.
function followMoves(query, result, signal) {
  if (!result.notes.length || ["cut off", "closed"].includes(result.no_route)) return;
  const stops = query.via_any.length ? [] : query.via.map((node, index) => [node, result.ways[0][index]]);
  const choices = query.via.length || result.ways.length < query.via_any.length ? [] : query.via_any.map((node, index) => [node, result.ways[index][0]]);
  const moves = { source: [[query.source, result.source]], target: [[query.target, result.target]], via: stops, via_any: choices };
  for (const [field, pairs] of Object.entries(moves)) {
    if (pairs.some(([old, now]) => old !== String(now))) form.set(field, pairs.map(([, now]) => String(now)));
  }
  form.toAddress();
  showStops(form.query, signal);
  element("notice").textContent = result.notes.slice(0, result.no_route ? -1 : undefined).join(" ");
}

async function explainIslands(query, why, signal) {
  const { notes } = await post("islands", query);
  if (notes.length && !signal.aborted) say(`${why} ${notes.join(" ")}`);
}

// Rounded up to two digits, so that it stays true.
function percent(gap) {
  const scale = gap ? 10 ** Math.max(0, 1 - Math.floor(Math.log10(100 * gap))) : 1;
  return `${Math.abs(Math.ceil(100 * gap * scale - 1e-9)) / scale}%`;
}

const counted = (count) => `${number(count)} ${count === 1 ? "route" : "routes"}`;
const closeness = (gap) => `proven within ${percent(gap)} of every optimal one`;

function showProgress(progress, limit) {
  if (!progress) return say("Waiting for the server…", "busy");
  const { seconds, routes, labels, memory, gap } = progress;
  Object.assign(element("progress"), { value: seconds, max: limit });
  const work = `${counted(routes)}, ${number(labels)} labels, ${number(Math.round(memory / 1e6))} MB`;
  const standing = draft ? `${counted(draft.costs.length)} shown, ${closeness(draft.gap)}` : work;
  const closer = draft && gap !== null && percent(gap) !== percent(draft.gap) && gap < draft.gap;
  say(`Searching: ${seconds.toFixed(1)} of ${limit} s, ${standing}${closer ? `; now at ${percent(gap)}` : ""}`, "busy");
}

const whyNone = (notes) => notes.at(-1).replace("by avoid or avoid_arcs", "by the closed nodes and streets");

function showOutcome({ costs, complete, gap, minimise, notes, stats }) {
  const [count, took] = [counted(costs.length), `found in ${stats.seconds.toPrecision(2)} s`];
  if (minimise && costs.length) {
    const least = `the least ${Object.keys(minimise).join(" and ")}`;
    const proof = gap === null ? `that may not have ${least}` : gap ? `proven within ${percent(gap)} of ${least}` : `with ${least}`;
    if (complete) say(`A route ${proof}, ${took}.`);
    else say(`Incomplete: stopped at the ${stats.stopped_by.replace("_", " ")} with a route ${proof}.`, "incomplete");
  } else if (!complete && stats.epsilon === "auto" && stats.stopped_by === "time_limit" && gap !== null) {
    say(`${count}, ${closeness(gap)}. More seconds give a closer cover.`);
  } else if (!complete) {
    const proof = gap === null ? "; others may be missing" : `, ${closeness(gap)}`;
    say(`Incomplete: stopped at the ${stats.stopped_by.replace("_", " ")} with ${count}${proof}.`, "incomplete");
  } else if (!costs.length) {
    say(whyNone(notes));
  } else if (gap) {
    say(`${count}, ${closeness(gap)}, ${took}.`);
  } else {
    say(`${count.replace(" ", " Pareto-optimal ")}, ${took}.`);
  }
}

async function search(fitsMap) {
  running.abort();
  const { signal } = (running = new AbortController());
  const { query, seconds } = form;
  form.showDefaults();
  explorer.show((draft = null));
  showStops(query, signal);
  showClosed(query, signal);
  const missing = ["source", "target"].find((field) => !query[field]);
  if (missing) return say(`${graph.extent ? "Click the map, or type" : "Type"} a node id, to set the ${missing}.`);
  if (!query.objectives.length) return say("Choose at least one objective.", "error");
  say("Searching…", "busy");
  element("progress").removeAttribute("value");
  const showDraft = (closer) => {
    // A route that the user has chosen stays until the search ends.
    if (signal.aborted || explorer.hasChoice || closer.gap === null) return;
    explorer.show(closer, fitsMap && !draft);
    draft = closer;
    showProgress({ ...closer.stats, routes: closer.costs.length, gap: closer.gap }, seconds);
  };
  const result = await findRoutes(withPlaces(query), (progress) => showProgress(progress, seconds), showDraft, signal);
  if (signal.aborted) return;
  showOutcome(result);
  explorer.show(result, fitsMap && !draft);
  followMoves(query, result, signal);
  if (["cut off", "closed"].includes(result.no_route)) explainIslands(withPlaces(query), whyNone(result.notes), signal).catch(notice);
}

function submit(fitsMap = false) {
  form.toAddress();
  search(fitsMap).catch(fail);
}

function followAddress() {
  try {
    form.fromAddress();
  } catch (error) {
    running.abort();
    explorer.show(null);
    return fail(error);
  }
  aimNextClick();
  search(true).catch(fail);
}

element("graph").textContent = `${graph.name}: ${number(graph.nodes)} nodes, ${number(graph.arcs)} arcs`;
Object.assign(element("credit"), { textContent: graph.credit, hidden: !graph.credit });
element("query").onsubmit = (event) => {
  event.preventDefault();
  aimNextClick();
  submit(true);
};
element("objectives").onchange = (event) => event.target.type === "checkbox" && submit();
for (const field of ["source", "target"]) element(field).oninput = aimNextClick;
element("reset").onclick = () => {
  if (location.search) history.pushState(null, "", location.pathname);
  followAddress();
};
element("stop").onclick = () => {
  running.abort();
  if (draft) say(`Stopped with ${counted(draft.costs.length)}, ${closeness(draft.gap)}.`);
  else say("Stopped, with no result. A smaller number of seconds keeps what is found by then.", "incomplete");
};
element("approximate").onclick = () => {
  element("epsilon").value = "";
  submit();
};
element("more").onclick = () => (element("more").ariaExpanded = String(element("more").ariaExpanded !== "true"));
element("zoom-in").onclick = () => map.zoom(2);
element("zoom-out").onclick = () => map.zoom(0.5);
element("zoom-routes").onclick = () => map.fitRoutes();
element("zoom-all").onclick = () => map.fitAll();
onpopstate = followAddress;
followAddress();
