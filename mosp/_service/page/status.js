// The line that says how the search stands.
import { islands } from "./data.js";
import { element, set } from "./dom.js";
import { graph } from "./graph.js";
import { memo } from "./memo.js";
import { isAuto, secondsOf, withItem } from "./query.js";
import { reachOf } from "./reach.js";
import { ask, askAgain, stop } from "./search.js";
import { state } from "./state.js";
import { blamedIn, withNames } from "./stops.js";
import { counted, joined, percent, plain } from "./words.js";

const closeness = (gap) => `proven within ${percent(gap)} of the best possible`;
const seconds = (stats) => `${Number(stats.seconds.toPrecision(2))} s`;
const standing = ({ costs, gap }) => `${counted(costs.length)}, ${gap === null ? "and better ones may be missing" : closeness(gap)}`;

function prompt({ source }) {
  const ways = [graph.extent && "click the map", graph.named ? "type a street's name" : "type a node id"].filter(Boolean);
  return `To set the ${source.trim() ? "end" : "start"}, ${ways.join(" or ")}.`;
}

function searching({ search: { progress, isWaiting }, result, query }) {
  if (isWaiting) return "Waiting for the server…";
  const time = progress ? `Searching: ${progress.seconds.toFixed(1)} of ${secondsOf(query)} s` : "Searching";
  return result ? `${time}, ${counted(result.costs.length)} so far, ${closeness(result.gap)}` : `${time}…`;
}

function whyNone(state) {
  const { result: { no_route, notes }, search: { request } } = state;
  if (no_route === "out of bounds") {
    const least = graph.objectives.reduce((text, name) => text.replaceAll(name, () => plain(name)), notes.at(-1).replace(/^.*?: /, ""));
    return `No route is within your limits: ${least} Raise a limit, or remove it.`;
  }
  const trip = `from the start to the end${request.via.length + request.via_any.length ? " by way of the stops" : ""}`;
  const cause = no_route === "closed"
    ? `No route: every way ${trip} is closed. Open a closed street, node or area again.`
    : `No route: the trip is cut off. The map has no way ${trip} that may be used.`;
  return [cause, ...(islands.get(request).value ?? []).map((note) => withNames(note, state))].join(" ");
}

// The stops that were given by id, and that as places would move to a street nearby.
function movable(state) {
  const { search: { phase, request }, result } = state;
  const notes = (phase === "done" && result.no_route === "cut off" && islands.get(request).value) || [];
  return notes.filter((note) => / \d{1,3} m away/.test(note)).map((note) => blamedIn(note, state)).filter((stop) => stop?.place);
}

// Only what can be done on this server.
function advice({ result, query }) {
  const hasTime = result.stats.stopped_by === "time_limit" && secondsOf(query) < graph.limits.time_limit;
  if (hasTime) return "To get closer, allow more seconds in Settings.";
  return result.objectives.length > 2 ? "To get closer, tick fewer things to keep low." : "To get closer, try a shorter trip.";
}

function outcome(state) {
  const { costs, complete, gap, minimise, stats } = state.result;
  const [took, stopped] = [`found in ${seconds(stats)}`, `Incomplete: stopped at the ${stats.stopped_by?.replace("_", " ")}`];
  if (!costs.length) return [complete ? whyNone(state) : `${stopped} before any route was found. ${advice(state)}`, "incomplete"];
  if (minimise) {
    const least = `the least ${joined(Object.keys(minimise).map(plain))}`;
    const proof = gap === null ? `that may not have ${least}` : gap ? `proven within ${percent(gap)} of ${least}` : `with ${least}`;
    return complete ? [`A route ${proof}, ${took}.`] : [`${stopped} with a route ${proof}.`, "incomplete"];
  }
  if (complete && gap) return [`${standing(state.result)}, ${took}.`];
  if (complete) return [`${counted(costs.length)}, ${took}. ${costs.length > 1 ? "Each is a best trade-off: no route beats it in everything." : "No other is better in anything."}`];
  const isNormal = stats.epsilon === "auto" && stats.stopped_by === "time_limit" && gap !== null;
  return isNormal ? [`${standing(state.result)}. ${advice(state)}`] : [`${stopped} with ${standing(state.result)}.`, "incomplete"];
}

function failed({ search: { failure }, result, isOutdated }) {
  if (!result) return failure.message;
  return `${failure.message} ${isOutdated ? "The routes shown answer your earlier search, not this one." : `Still shown: ${standing(result)}.`}`;
}

function reachStatus(state) {
  const { value: reach, failure, isLoading } = reachOf(state);
  if (isLoading) return ["Searching…", "busy"];
  if (!reach) return failure ? [failure.message, "error"] : ["Click the map to see what can be reached from there."];
  if (!reach.complete) return [`Incomplete, with ${counted(reach.reached, "node")}. ${reach.reason.replace(/ Try .*/, "")} Set a limit to narrow it.`, "incomplete"];
  const proof = reach.gap ? `, ${closeness(reach.gap)}. A route just within a slider's limit may be missing` : "";
  return [`The start reaches ${counted(reach.reached, "node")}, found in ${seconds(reach.stats)}${proof}.`];
}

function statusOf(state) {
  const { search, result, query } = state;
  if (state.panel === "reach") return reachStatus(state);
  if (search.phase === "idle") return [prompt(query)];
  if (search.phase === "running") return [searching(state), "busy"];
  if (search.phase === "failed") return [failed(state), "error"];
  if (search.phase === "done") return outcome(state);
  return result ? [`Stopped with ${standing(result)}.`] : ["Stopped before any route was found. Press Find routes to start again.", "incomplete"];
}

// On a phone the page may have scrolled past it.
const bringIntoSight = memo((failure) => failure && !failure.field && element("status").scrollIntoView({ block: "nearest" }));

export function drawStatus(state) {
  const { search, query, result } = state;
  const [text, kind = ""] = statusOf(state);
  const hadFocus = element("status").contains(document.activeElement) && document.activeElement;
  set(element("message"), { textContent: text });
  set(element("spoken-search"), { textContent: kind === "busy" ? "Searching…" : text });
  set(element("status"), { className: kind });
  const isReach = state.panel === "reach";
  const { failure } = isReach ? reachOf(state) : search;
  set(element("progress"), { hidden: kind !== "busy" });
  set(element("stop"), { hidden: kind !== "busy" || isReach });
  set(element("again"), { hidden: !failure || failure.kind === "invalid" });
  set(element("approximate"), { hidden: isReach || search.phase !== "done" || result.complete || isAuto(query) });
  set(element("move"), { hidden: isReach || !movable(state).length });
  if (search.progress) set(element("progress"), { max: secondsOf(query) || 1, value: search.progress.seconds });
  else element("progress").removeAttribute("value");
  bringIntoSight(search.failure);
  if (hadFocus?.hidden) element("show-options").focus({ preventScroll: true });
}

element("stop").onclick = stop;
element("again").onclick = askAgain;
element("move").onclick = () => {
  ask(movable(state).reduce((form, { field, index, place }) => withItem(form, field, index, place.join()), state.query), { isFraming: true });
};
element("approximate").onclick = () => ask({ ...state.form, epsilon: "" });
