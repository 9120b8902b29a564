// The form, but for its stops.
import { element, make, set } from "./dom.js";
import { graph } from "./graph.js";
import { memo } from "./memo.js";
import { NODE_FIELDS, TEXT_FIELDS, usualSeconds } from "./query.js";
import { ask } from "./search.js";
import { state, update } from "./state.js";
import { plain, titled } from "./words.js";

const FIELDS = TEXT_FIELDS.filter((field) => !NODE_FIELDS.includes(field));
const LIMIT_SIZE = 7; // characters, and more for a longer one

const objectives = graph.objectives.map((name, index) => {
  const box = make("input", { id: `counted-${index}`, type: "checkbox" });
  const limit = make("input", { id: `limit-${index}`, inputMode: graph.signed.includes(name) ? "text" : "decimal", placeholder: "any", ariaLabel: `Most ${plain(name)}` });
  box.onchange = () => ask({ ...state.form, counted: state.form.counted.with(index, box.checked) });
  limit.oninput = () => update({ form: { ...state.form, limits: state.form.limits.with(index, limit.value) } });
  element("objectives").append(make("span", {}, make("label", {}, box, `${titled(name, graph.units[name])} ≤`), limit));
  return { box, limit };
});

// The field to blame comes into sight, once for each failure.
const blame = memo((failure) => {
  for (const input of element("query").elements) input.ariaInvalid = input.id && input.id === failure?.field ? "true" : null;
  const input = failure?.field && element(failure.field);
  if (!input) return;
  if (failure.item) update({ suggesting: { field: input.id, ...failure.item, active: -1 } });
  if (!input.offsetParent) update({ isUnfolded: true });
  queueMicrotask(() => input.focus());
});

export function drawForm({ form, isUnfolded, search }) {
  for (const field of FIELDS) set(element(field), { value: form[field] });
  set(element("time_limit"), { placeholder: String(usualSeconds(form)) });
  objectives.forEach(({ box, limit }, index) => {
    set(box, { checked: form.counted[index] });
    set(limit, { value: form.limits[index], disabled: !form.counted[index], size: Math.max(LIMIT_SIZE, form.limits[index].length + 1) });
  });
  set(element("more"), { ariaExpanded: String(isUnfolded) });
  blame(search.failure);
}

element("minimise").append(...graph.objectives.map((name) => new Option(`the least ${plain(name)}`, name)));
element("method").append(...graph.methods.map((name) => new Option(name, name)));
for (const field of FIELDS) element(field).oninput = () => update({ form: { ...state.form, [field]: element(field).value } });
element("more").onclick = () => update({ isUnfolded: !state.isUnfolded });
element("query").onsubmit = (event) => {
  event.preventDefault();
  ask(state.form, { isFraming: true });
};
