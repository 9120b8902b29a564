// The stops, limits and closures of the query, in sight even when the form is folded. A press removes one.
import { element, fill, make, set } from "./dom.js";
import { graph } from "./graph.js";
import { ENDS, listed, without } from "./query.js";
import { ask } from "./search.js";
import { state } from "./state.js";
import { gapOf, nameOf, stopsOf } from "./stops.js";
import { amount, plain } from "./words.js";

export const withoutArea = (form, area) => ({ ...form, areas: form.areas.filter((other) => other !== area) });

const limitText = (text, name) => (Number.isFinite(Number(text)) ? amount(Number(text), name, graph.units, Number(text)) : text);

function stopCondition(stop) {
  const { field, index, text, isUnreachable } = stop;
  const parts = [`${field === "via" ? `Stop ${index + 1}` : "Any one stop"}: ${nameOf(text)}`, isUnreachable ? "cannot be reached" : gapOf(stop)];
  return [parts.filter(Boolean).join(", "), (form) => without(form, field, [text]), isUnreachable ? `${field} unreachable` : field];
}

// Each is its text, the form without it, and perhaps its style.
function conditionsOf(state) {
  const { query } = state;
  const whole = (field, text) => (listed(query, field).length ? [[text, (form) => ({ ...form, [field]: "" })]] : []);
  const limit = (name, index) => [`${plain(name)} ≤ ${limitText(query.limits[index], name)}`, (form) => ({ ...form, limits: form.limits.with(index, "") })];
  return [
    ...(query.minimise ? [[`Only the least ${plain(query.minimise)}`, (form) => ({ ...form, minimise: "" })]] : []),
    ...stopsOf(state).filter(({ field }) => !ENDS.includes(field)).map(stopCondition),
    ...graph.objectives.flatMap((name, index) => (query.counted[index] && query.limits[index].trim() ? [limit(name, index)] : [])),
    ...whole("avoid_arcs", "Closed streets"),
    ...whole("avoid", "Closed nodes"),
    ...query.areas.map((area, index) => [`Avoided area ${index + 1}`, (form) => withoutArea(form, area)]),
  ];
}

export function drawConditions(state) {
  const [list, conditions] = [element("conditions"), conditionsOf(state)];
  const hadFocus = list.contains(document.activeElement);
  fill(list, conditions, () => make("li", {}, make("button")), ({ firstChild: button }, [text, removed, className = ""]) => {
    set(button, { className, textContent: `${text} ×`, ariaLabel: `Remove: ${text}`, onclick: () => ask(removed(state.form)) });
  });
  set(list, { hidden: !conditions.length });
  if (hadFocus && !list.contains(document.activeElement)) element("show-options").focus();
}
