// The page's address: the query, the choice, and the panel that is open.
import { invalid } from "./failures.js";
import { graph } from "./graph.js";
import { EMPTY_FORM, TEXT_FIELDS } from "./query.js";

const RETRY_MILLISECONDS = 1000;
const numbersIn = (text) => text.split(",").map((part) => (part.trim() ? Number(part) : NaN));
const cornersIn = (text) => text.trim().split(/\s+/).map(numbersIn);

function fieldsOf(query) {
  const objectives = graph.objectives.filter((_, index) => query.counted[index]);
  return [
    ...TEXT_FIELDS.filter((field) => query[field] !== EMPTY_FORM[field]).map((field) => [field, query[field]]),
    ...(objectives.length < graph.objectives.length ? objectives.map((name) => ["objective", name]) : []),
    ...graph.objectives.flatMap((name, index) => (query.counted[index] && query.limits[index] ? [[`most.${name}`, query.limits[index]]] : [])),
    ...query.areas.map((corners) => ["avoid_area", corners.join(" ")]),
  ];
}

function panelFields({ panel, reach: { colour, against, most, isExtra, hasAreas } }) {
  const reach = [["colour", colour], ["against", against], ...[...most].map(([name, value]) => [`slider.${name}`, String(value)]), ["extra", isExtra && "1"], ["isochrones", !hasAreas && "0"]];
  return [["show", panel !== "options" && panel], ...(panel === "reach" ? reach : [])].filter(([, value]) => value);
}

function addressOf(fields) {
  return fields.length ? `?${new URLSearchParams(fields)}`.replaceAll("%2C", ",") : location.pathname;
}

export const isSameQuery = (one, other) => addressOf(fieldsOf(one)) === addressOf(fieldsOf(other));

// Only a new query is a step for the Back button.
export function pushAddress(query) {
  history.pushState(null, "", addressOf(fieldsOf(query)));
}

let retry = null;

export function drawAddress(state) {
  const { query, choice, wanted, isOutdated, search } = state;
  clearTimeout(retry);
  if (search.failure?.field === "address") return; // it stays, to be mended
  const costs = wanted ?? (isOutdated ? null : choice?.result.costs[choice.row]);
  const address = addressOf([...fieldsOf(query), ...(costs ? [["choice", costs.join()]] : []), ...panelFields(state)]);
  const isWritten = () => address === (location.search || location.pathname);
  try {
    if (!isWritten()) history.replaceState(null, "", address);
  } catch {
    // Browsers refuse a flood of changes, as from a held key.
  }
  if (!isWritten()) retry = setTimeout(drawAddress, RETRY_MILLISECONDS, state);
}

function isValid(field, value) {
  if (field.startsWith("most.")) return graph.objectives.includes(field.slice("most.".length));
  if (field.startsWith("slider.")) {
    const name = field.slice("slider.".length);
    return graph.objectives.includes(name) && Number.isFinite(numbersIn(value)[0]) && Number(value) >= (graph.signed.includes(name) ? -Infinity : 0);
  }
  if (["objective", "colour", "against"].includes(field) || (field === "minimise" && value)) return graph.objectives.includes(value);
  if (field === "method") return graph.methods.includes(value);
  if (field === "choice") return numbersIn(value).every(Number.isFinite);
  if (field !== "avoid_area") return true;
  return cornersIn(value).length > 2 && cornersIn(value).every((corner) => corner.length === 2 && corner.every(Number.isFinite));
}

// There is a `failure` if the form cannot hold all that the address says. The rest is still read.
export function readAddress() {
  const given = [...new URLSearchParams(location.search)];
  const bad = given.find(([field, value]) => !isValid(field, value));
  const fields = new URLSearchParams(given.filter(([field, value]) => isValid(field, value)));
  const form = {
    ...Object.fromEntries(TEXT_FIELDS.map((field) => [field, fields.get(field) ?? EMPTY_FORM[field]])),
    counted: graph.objectives.map((name) => !fields.has("objective") || fields.getAll("objective").includes(name)),
    limits: graph.objectives.map((name) => fields.get(`most.${name}`) ?? ""),
    areas: fields.getAll("avoid_area").map(cornersIn),
  };
  return {
    form,
    wanted: fields.has("choice") ? numbersIn(fields.get("choice")) : null,
    panel: ["all", graph.extent && "reach"].find((name) => name && name === fields.get("show")) ?? "options",
    reach: {
      colour: fields.get("colour"),
      against: fields.get("against"),
      most: new Map(graph.objectives.filter((name) => fields.has(`slider.${name}`)).map((name) => [name, Number(fields.get(`slider.${name}`))])),
      isExtra: fields.get("extra") === "1",
      hasAreas: fields.get("isochrones") !== "0",
    },
    failure: bad && invalid("address", `The address has ${bad.join("=")}, which is not valid here. Press Find routes to search without it.`),
  };
}
