// The one state that everything is drawn from. Handlers call `update`; views are given to `watch`.
// A route is `{ result, row }`, so it can never be taken for the same row of another result.
import { EMPTY_FORM } from "./query.js";

export const NO_ANSWER = Object.freeze({
  result: null, // the closest so far
  offer: null, // `{ result, options }`: those of the latest result whose options have come
  choice: null, // a route, perhaps of an earlier result
  pointed: null, // a route
  ranges: new Map(), // column -> [least, most], to which the chart is narrowed
  isOutdated: false, // whether all this answers an earlier query, since the latest one failed
});

export const USUAL_REACH = Object.freeze({
  colour: null, // objectives by name
  against: null,
  most: new Map(), // objective -> where its slider stands
  isExtra: false,
  hasAreas: true, // whether to draw isochrones
});

export let state = Object.freeze({
  form: EMPTY_FORM, // as it is typed
  typed: {}, // field -> its text, for the fields of stops that were typed in since the last search
  isUnfolded: false,
  suggesting: null, // `{ field, index, text, active }`, while a list of streets is open
  query: EMPTY_FORM, // as it was last asked; the address and the map's marks show this
  search: { phase: "idle" }, // or "running" with `isNaming` or `progress`, "done", "stopped", or "failed" with `failure`
  ...NO_ANSWER,
  wanted: null, // the costs of a choice from the address, until its route is found
  panel: "options", // or "all", or "reach"
  reach: USUAL_REACH,
  chart: { kind: "scatter", x: null, y: null }, // objectives by name
  box: null, // two pixels, while one is dragged on the chart
  tool: null, // what the user has chosen a click on the map to mean
  clicked: [], // places on the map, until the query has them
  corners: [], // of the area being drawn
  isFraming: false, // whether the map should move to the answer when it comes
  notice: null, // `{ message }` or a failure, beside the search's own message
  dismissed: null, // a notice
});

const views = [];
let isDue = false;

export function update(changes = {}) {
  state = Object.freeze({ ...state, ...changes });
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    for (const view of views) view(state);
  });
}

export function watch(view) {
  views.push(view);
}
