// A query as the form's texts, and its checked translation for the service.
import { invalid } from "./failures.js";
import { graph } from "./graph.js";
import { number, plain } from "./words.js";

export const ENDS = ["source", "target"];
export const STOP_FIELDS = ["source", "via", "via_any", "target"];
export const NODE_FIELDS = [...STOP_FIELDS, "avoid"];
export const TEXT_FIELDS = [...ENDS, "via_any", "via", "avoid", "avoid_arcs", "minimise", "epsilon", "time_limit", "method"];
export const EMPTY_FORM = Object.freeze({
  ...Object.fromEntries(TEXT_FIELDS.map((field) => [field, ""])),
  method: "auto",
  counted: graph.objectives.map(() => true),
  limits: graph.objectives.map(() => ""),
  areas: [], // each a list of corners
});
const AUTO_SECONDS = 10;

// A place, or an id with a comma in it, is written in double quotes.
const nodesIn = (text) =>
  [...text.matchAll(/"((?:[^"]|"")*)"|[^,\s][^,]*/g)].map(([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.trim());
const written = (node) => (/[,"]|^\s|\s$/.test(node) ? `"${node.replaceAll('"', '""')}"` : node);

export function listed(form, field) {
  if (ENDS.includes(field)) return form[field].trim() ? [form[field].trim()] : [];
  return field === "avoid_arcs" ? form[field].split(/[,\s]+/).filter(Boolean) : nodesIn(form[field]);
}

export const withList = (form, field, ids) => ({ ...form, [field]: ENDS.includes(field) ? (ids[0] ?? "") : ids.map(written).join(", ") });
export const withItem = (form, field, index, id) => withList(form, field, listed(form, field).toSpliced(index, 1, id));
export const without = (form, field, ids) => withList(form, field, listed(form, field).filter((id) => !ids.includes(id)));

// A second click on what a list has takes it away again.
export function toggled(form, field, ids) {
  if (ENDS.includes(field)) return withList(form, field, ids);
  const others = without(form, field, ids);
  return ids.every((id) => listed(form, field).includes(id)) ? others : withList(form, field, [...listed(others, field), ...ids]);
}

export const isArc = (text) => /^\d+$/.test(text) && Number(text) < graph.arcs;
export const isAuto = (form) => ["", "auto"].includes(form.epsilon.trim().toLowerCase());
export const usualSeconds = (form) => Math.min(isAuto(form) ? AUTO_SECONDS : Infinity, graph.limits.time_limit);
export const secondsOf = (form) => (form.time_limit.trim() ? Number(form.time_limit) : usualSeconds(form));

// A comma is refused, since 1,500 is one and a half to many people.
function numberIn(text, field, name, advice, most = Number.MAX_VALUE) {
  if (/^\+?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text.trim()) && Number(text) <= most) return Number(text);
  throw invalid(field, `${name} is “${text}”. ${advice}`);
}

function arcsIn(form) {
  const bad = listed(form, "avoid_arcs").find((text) => !isArc(text));
  if (bad) throw invalid("avoid_arcs", `Closed streets has “${bad}”. Use arc numbers from 0 to ${graph.arcs - 1}, or click the streets.`);
  return listed(form, "avoid_arcs").map(Number);
}

function boundsIn(form) {
  const advice = "Use a plain number such as 1500 or 2.5, or leave it empty.";
  return graph.objectives.flatMap((name, index) => {
    if (!form.counted[index] || !form.limits[index].trim()) return [];
    const size = graph.signed.includes(name) ? form.limits[index].replace(/^\s*[-−](?=[\d.])/, "") : form.limits[index];
    return [[name, (size === form.limits[index] ? 1 : -1) * numberIn(size, `limit-${index}`, `The limit on ${plain(name)}`, advice)]];
  });
}

// Throws a failure that names the field.
export function requestOf(form) {
  const objectives = graph.objectives.filter((_, index) => form.counted[index]);
  const [via, via_any] = [listed(form, "via"), listed(form, "via_any")];
  const { via_nodes, time_limit } = graph.limits;
  if (!objectives.length) throw invalid("counted-0", "Tick at least one thing to keep low.");
  if (form.minimise && !objectives.includes(form.minimise)) {
    throw invalid("minimise", `To find the least ${plain(form.minimise)}, tick it among the things to keep low.`);
  }
  if (via.length + via_any.length > via_nodes) {
    throw invalid(via_any.length ? "via_any" : "via", `There are ${via.length + via_any.length} stops, and this server takes ${via_nodes}. Remove some.`);
  }
  return {
    source: form.source.trim(),
    target: form.target.trim(),
    via,
    via_any,
    avoid: listed(form, "avoid"),
    avoid_arcs: arcsIn(form),
    ...(form.areas.length && { avoid_areas: form.areas.map((corners) => ({ type: "Polygon", coordinates: [[...corners, corners[0]]] })) }),
    objectives,
    bounds: Object.fromEntries(boundsIn(form)),
    minimise: form.minimise || null,
    epsilon: isAuto(form) ? "auto" : numberIn(form.epsilon, "epsilon", "Tolerance", "Use a number such as 0.05 for 5%, or auto."),
    time_limit: form.time_limit.trim() ? numberIn(form.time_limit, "time_limit", "Seconds", `Use a number from 0 to ${number(time_limit)}.`, time_limit) : null,
    method: form.method,
  };
}
