// The stops of a query, its two ends among them: where each was put, where it lies on the streets, and its name.
// A stop is written as a node's id, or as the place that was clicked. An answer never changes that.
import { places } from "./data.js";
import { graph } from "./graph.js";
import { STOP_FIELDS, listed } from "./query.js";
import { reachOf } from "./reach.js";
import { capital, number } from "./words.js";

// More than a server takes are not looked up.
export const mostNamed = (field) => (field === "avoid" ? graph.limits.page_size : graph.limits.via_nodes + 1);

// The search reports an unknown node.
export function placeOf(text) {
  const { x = null, y } = (graph.extent && places.get(text).value) || {};
  return x === null ? null : [x, y];
}

const streetsOf = ({ streets, near }) => streets.slice(0, 2).join(" & ") || (near ? `near ${near}` : "an unnamed street");

export function nameOf(text) {
  const found = graph.named && places.get(text).value;
  return found ? streetsOf(found) : text;
}

const on = (name) => (name.startsWith("near ") ? name : `on ${name}`);

function answerOf(state) {
  if (state.panel === "reach") return reachOf(state).value;
  return state.isOutdated ? null : state.result;
}

// Until there is an answer, a place lies where it would with no other stop.
export function stopsOf(state) {
  const answer = answerOf(state);
  return STOP_FIELDS.flatMap((field) => listed(state.query, field).slice(0, mostNamed(field)).map((text, index) => ({
    field,
    index,
    text,
    place: placeOf(text),
    snap: answer?.snaps.find((snap) => snap.role === field && snap.index === index) ?? (graph.extent && places.get(text).value?.snap),
    isUnreachable: field === "via_any" && Boolean(answer?.costs?.length && answer.unreachable.includes(index)),
  })));
}

const distanceOf = ({ distance }) => (graph.geographic ? `${number(Math.round(distance))} m` : `${number(Number(distance.toPrecision(3)))} units`);
const landingOf = ({ street, node }) => (graph.named ? (street ?? "an unnamed street") : `node ${node}`);

// Such as "12 m from street". It is empty for a stop that is right there.
export function gapOf({ snap }) {
  if (!snap || snap.distance < (graph.geographic ? 0.5 : Number.MIN_VALUE)) return "";
  if (snap.moved) return `moved ${distanceOf(snap)}`;
  return `${distanceOf(snap)} from ${graph.snap === "node" && !graph.named ? landingOf(snap) : "street"}`;
}

function subjectOf({ field, index, text }) {
  const role = { source: "the start", target: "the end", via: `stop ${index + 1}`, via_any: "the stop" }[field];
  return `${role} ${graph.named ? on(nameOf(text)) : `at ${text}`}`;
}

// Sentences on the stops that the answer could not take as they were put.
export function remarksOn(state) {
  return stopsOf(state).flatMap((stop) => {
    if (stop.isUnreachable) return [`No route can visit ${subjectOf(stop)}: it is cut off or closed.`];
    if (!stop.snap?.moved) return [];
    const landing = nameOf(stop.text) === stop.snap.street ? "another part of that street" : landingOf(stop.snap);
    return [`${capital(subjectOf(stop))} is cut off, so routes use ${landing}, ${distanceOf(stop.snap)} away.`];
  });
}

const MENTION = /\b(?:node (-?\d+|'[^']*')|the street at (-?[\d.e+-]+,-?[\d.e+-]*\d))(?:, the nearest to \S+,)?/gi;
const unquoted = (id) => id.replace(/^'(.*)'$/, "$1");

// The stop that a sentence of the service is about, if it was given by its id.
export function blamedIn(note, state) {
  const [first] = note.matchAll(MENTION);
  return stopsOf(state).find(({ text }) => first?.[1] && text === unquoted(first[1]));
}

// A sentence of the service, with streets in place of its ids and coordinates.
export function withNames(note, state) {
  if (!graph.named) return note;
  const stops = stopsOf(state);
  return capital(note.replace("a street at node", "node").replace(MENTION, (whole, id, place) => {
    const isMeant = id ? ({ text, snap }) => [text, String(snap?.node)].includes(unquoted(id)) : (stop) => String(stop.place) === String(place.split(",").map(Number));
    const stop = stops.find(isMeant);
    return stop ? subjectOf(stop) : id ? `a point ${on(nameOf(unquoted(id)))}` : whole;
  }));
}
