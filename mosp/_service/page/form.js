// The query: in the form, in the page's address, and as the service takes it.
import { titled } from "./drawing.js";

export const element = (id) => document.getElementById(id);
export const make = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};
const AUTO_SECONDS = 10;
const FIELDS = ["source", "target", "via_any", "via", "avoid", "avoid_arcs", "minimise", "epsilon", "time_limit", "method"];

// An id with a comma in it is written in double quotes.
const nodesIn = (text) =>
  [...text.matchAll(/"((?:[^"]|"")*)"|[^,\s][^,]*/g)].map(([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.trim());
const written = (node) => (/[,"]|^\s|\s$/.test(node) ? `"${node.replaceAll('"', '""')}"` : node);

// The service explains what is wrong with any other text.
function epsilonIn(text) {
  if (["", "auto"].includes(text.trim().toLowerCase())) return "auto";
  return Number.isFinite(Number(text)) ? Number(text) : text;
}

export class QueryForm {
  constructor(graph) {
    this.objectives = graph.objectives.map((name) => ({
      name,
      box: make("input", { type: "checkbox", defaultChecked: true }),
      bound: make("input", { type: "number", min: 0, step: "any", placeholder: "any", ariaLabel: `Most ${name}` }),
    }));
    element("objectives").append(
      ...this.objectives.map(({ name, box, bound }) => make("span", {}, make("label", {}, box, `${titled(name, graph.units)} ≤`), bound)),
    );
    element("minimise").append(...graph.objectives.map((name) => new Option(`the least ${name}`, name)));
    element("method").append(...graph.methods.map((name) => new Option(name, name)));
    Object.assign(element("time_limit"), { max: graph.limits.time_limit });
    this.mostSeconds = graph.limits.time_limit;
  }

  // A second click on what a list has takes it away again.
  place(field, clicked) {
    const listed = nodesIn(element(field).value);
    const others = listed.filter((other) => !clicked.includes(other));
    const changed = clicked.every((each) => listed.includes(each)) ? others : [...others, ...clicked];
    this.set(field, ["source", "target"].includes(field) ? clicked : changed);
  }

  set(field, nodes) {
    element(field).value = ["source", "target"].includes(field) ? nodes[0] : nodes.map(written).join(", ");
  }

  get seconds() {
    const { time_limit, epsilon } = this.query;
    return time_limit ?? (epsilon === "auto" ? Math.min(AUTO_SECONDS, this.mostSeconds) : this.mostSeconds);
  }

  // Only an objective of the search can have a bound.
  showDefaults() {
    element("time_limit").placeholder = this.seconds;
    for (const { box, bound } of this.objectives) bound.disabled = !box.checked;
  }

  get query() {
    const chosen = this.objectives.filter(({ box }) => box.checked);
    const bounded = chosen.filter(({ bound }) => bound.value);
    return {
      source: element("source").value.trim(),
      target: element("target").value.trim(),
      via: nodesIn(element("via").value),
      via_any: nodesIn(element("via_any").value),
      avoid: nodesIn(element("avoid").value),
      avoid_arcs: element("avoid_arcs").value.split(/[,\s]+/).filter(Boolean).map((text) => (/^\d+$/.test(text) ? Number(text) : text)),
      objectives: chosen.map(({ name }) => name),
      bounds: Object.fromEntries(bounded.map(({ name, bound }) => [name, Number(bound.value)])),
      minimise: element("minimise").value || null,
      epsilon: epsilonIn(element("epsilon").value),
      time_limit: element("time_limit").value ? Number(element("time_limit").value) : null,
      method: element("method").value || "auto",
    };
  }

  toAddress() {
    const { objectives, bounds, method } = this.query;
    const filled = FIELDS.filter((field) => element(field).value && (field !== "method" || method !== "auto"));
    const fields = new URLSearchParams([
      ...filled.map((field) => [field, element(field).value]),
      ...(objectives.length < this.objectives.length ? objectives.map((name) => ["objective", name]) : []),
      ...Object.entries(bounds).map(([name, most]) => [`most.${name}`, most]),
    ]);
    if (location.search.slice(1) !== String(fields)) history.pushState(null, "", fields.size ? `?${fields}` : location.pathname);
  }

  // Throws if the form cannot hold all that the address says.
  fromAddress() {
    const fields = new URLSearchParams(location.search);
    for (const field of FIELDS) element(field).value = fields.get(field) ?? (field === "method" ? "auto" : "");
    for (const { name, box, bound } of this.objectives) {
      box.checked = !fields.has("objective") || fields.getAll("objective").includes(name);
      bound.value = fields.get(`most.${name}`) ?? "";
    }
    for (const [field, value] of fields) {
      const named = this.objectives.find(({ name }) => (field === "objective" ? name === value : field === `most.${name}`));
      const input = FIELDS.includes(field) ? element(field) : named?.bound;
      const isLost = field === "objective" ? !named : (input || field.startsWith("most.")) && input?.value !== value;
      if (isLost) throw new Error(`the address has ${field}=${value}, which is not valid here`);
    }
  }
}
