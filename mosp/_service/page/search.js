// Asks a query, and takes its results into the state as they come.
import { isSameQuery, pushAddress, readAddress } from "./address.js";
import { findRoutes, get } from "./api.js";
import { fetchAgain, optionsOf } from "./data.js";
import { Failure } from "./failures.js";
import { stopsByName } from "./naming.js";
import { EMPTY_FORM, requestOf } from "./query.js";
import { NO_ANSWER, USUAL_REACH, state, update } from "./state.js";

let running = new AbortController();

// Returns nothing if it was stopped.
async function answer(request, signal) {
  for await (const { progress, draft, result } of findRoutes(request, signal)) {
    if (signal.aborted || result) return signal.aborted ? null : { result, request };
    if (!draft) update({ search: { phase: "running", progress, isWaiting: !progress } });
    else if (draft.gap !== null && draft.costs.length) update({ result: draft, pointed: null });
  }
}

// An address may name a stop by a node that is cut off. As a place, it can move to a street nearby.
async function withStopsAsPlaces(request, signal) {
  const asPlace = (id) => get("node", { id }).then(({ x, y }) => (x === null ? id : `${x},${y}`), () => id);
  const [via, via_any] = await Promise.all([request.via, request.via_any].map((ids) => Promise.all(ids.map(asPlace))));
  const isSame = String([via, via_any]) === String([request.via, request.via_any]);
  return isSame || signal.aborted ? null : answer({ ...request, via, via_any }, signal);
}

async function run(signal) {
  requestOf(state.query);
  const named = await stopsByName(state.query);
  if (signal.aborted) return;
  update({ ...named(), search: { phase: "running" } });
  if (!state.query.source.trim() || !state.query.target.trim()) return update({ search: { phase: "idle" } });
  const first = await answer(requestOf(state.query), signal);
  const second = first?.result.no_route === "cut off" && (await withStopsAsPlaces(first.request, signal));
  if (signal.aborted) return;
  const { result, request } = second && second.result.no_route !== "cut off" ? second : first;
  update({ result, pointed: null, search: { phase: "done", request } });
}

function start(form, changes) {
  running.abort();
  const { signal } = (running = new AbortController());
  const shown = Object.fromEntries(Object.keys(NO_ANSWER).map((name) => [name, state[name]]));
  shown.isOutdated ||= !isSameQuery(form, state.query);
  update({ form, query: form, typed: {}, suggesting: null, notice: null, search: { phase: "running", isNaming: true }, ...NO_ANSWER, ...changes });
  fetchAgain();
  if (state.search.phase !== "running") return;
  run(signal).catch((failure) => {
    if (signal.aborted) return;
    if (!(failure instanceof Failure)) throw failure;
    // A server that cannot answer takes nothing away.
    const isKept = failure.kind !== "invalid" && !state.result && shown.result?.costs.length;
    update({ search: { phase: "failed", failure }, ...(isKept && shown) });
  });
}

// Asking the same again keeps the choice.
export function ask(form, changes = {}) {
  const { query, choice, wanted, isOutdated, search } = state;
  const isSame = isSameQuery(form, query) && search.failure?.field !== "address";
  if (!isSame) pushAddress(form);
  const chosen = isOutdated ? null : choice?.result.costs[choice.row];
  start(form, { wanted: isSame ? (wanted ?? chosen ?? null) : null, ...changes });
}

export function askAddress() {
  const { form, wanted, panel, reach, failure } = readAddress();
  start(form, { wanted, panel, reach, corners: [], isFraming: true, ...(failure && { search: { phase: "failed", failure } }) });
}

export const askAgain = () => ask(state.query);
export const clear = () => ask(EMPTY_FORM, { tool: null, corners: [], panel: "options", reach: USUAL_REACH });

export function stop() {
  running.abort();
  update({ search: { phase: "stopped" } });
}

// The cards of a draft stay until those of the next one have come.
export function followOptions({ result, offer }) {
  const { value: options } = optionsOf(result);
  if (options && offer?.result !== result) update({ offer: { result, options }, pointed: null });
}
