// The fields that hold nodes and places. They show streets' names, and suggest streets as they are typed in.
import { metresApart } from "./camera.js";
import { LONGEST_NAME, places, streetsNamed } from "./data.js";
import { element, fill, make, set } from "./dom.js";
import { houseNotice, stopAt } from "./naming.js";
import { graph } from "./graph.js";
import { ENDS, NODE_FIELDS, listed, withItem, withList } from "./query.js";
import { ask } from "./search.js";
import { state, update } from "./state.js";
import { gapOf, mostNamed, nameOf, stopsOf } from "./stops.js";

function otherEnd({ suggesting, query }) {
  const [other] = listed(query, suggesting.field === "source" ? "target" : "source");
  return other && places.get(other).value;
}

// Of streets with one name, those near the other end come first.
export function suggested(state) {
  const text = graph.named && state.suggesting?.text;
  if (!text) return [];
  const near = otherEnd(state);
  return streetsNamed.get({ name: text.slice(0, LONGEST_NAME), ...(near && { near: near.node }) }).value ?? [];
}

function whereIs({ streets, connected, x, y }, other) {
  const metres = graph.geographic && other && x !== null && other.x !== null && metresApart([x, y], [other.x, other.y]);
  return [streets[1] && `at ${streets[1]}`, metres && `${(metres / 1000).toFixed(1)} km away`, !connected && "cut off"].filter(Boolean).join(", ");
}

function pick(street) {
  const { field, index, text } = state.suggesting;
  ask(withItem(state.form, field, index, stopAt(street, field)), { isFraming: true, ...houseNotice(text, street) });
}

const highlight = (active) => update({ suggesting: { ...state.suggesting, active } });
const namesIn = (form, field) => listed(form, field).map((text, index) => (index < mostNamed(field) ? nameOf(text) : text));
const textOf = ({ form, typed }, field) => typed[field] ?? (graph.named ? withList(form, field, namesIn(form, field)) : form)[field];

// A name in a list that was left as it is shown still stands for its stop.
function onInput(field, { value, selectionStart }) {
  const [items, stops] = [listed({ [field]: value }, field), listed(state.query, field)];
  const names = ENDS.includes(field) ? [] : namesIn(state.query, field);
  const meant = items.map((item) => {
    const at = names.indexOf(item);
    if (at >= 0) names[at] = null;
    return stops[at] ?? item;
  });
  const index = listed({ [field]: `${value.slice(0, selectionStart)}x` }, field).length - 1;
  update({
    form: graph.named ? withList(state.form, field, meant) : { ...state.form, [field]: value },
    typed: { ...state.typed, [field]: value },
    suggesting: { field, index, text: meant[index] === items[index] ? items[index] : "", active: -1 },
  });
}

function drawList(state, field) {
  const [input, list] = [element(field), element(`${field}-streets`)];
  const streets = state.suggesting?.field === field ? suggested(state) : [];
  const active = streets[state.suggesting?.active];
  fill(list, streets, () => make("li", { role: "option" }, make("span"), make("small")), (item, street, index) => {
    set(item, { id: `${field}-street-${index}`, ariaSelected: String(street === active), onclick: () => pick(street) });
    item.onmousemove = () => street === active || highlight(index);
    set(item.firstChild, { textContent: street.streets[0] });
    set(item.lastChild, { textContent: ` ${whereIs(street, otherEnd(state))}` });
  });
  set(list, { hidden: !streets.length });
  set(input, { ariaExpanded: String(streets.length > 0) });
  if (active) input.setAttribute("aria-activedescendant", `${field}-street-${state.suggesting.active}`);
  else input.removeAttribute("aria-activedescendant");
}

export function drawStopFields(state) {
  for (const field of NODE_FIELDS) {
    set(element(field), { value: textOf(state, field) });
    if (graph.named) drawList(state, field);
  }
  for (const field of ENDS) {
    const stop = !(field in state.typed) && stopsOf(state).find((each) => each.field === field);
    set(element(`${field}-gap`), { textContent: stop ? gapOf(stop) : "" });
  }
}

function onKey(event) {
  const [streets, active] = [suggested(state), state.suggesting?.active];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Escape") update({ suggesting: null });
  else if (step && streets.length) highlight((Math.max(active, -Math.max(step, 0)) + step + streets.length) % streets.length);
  else if (event.key === "Enter" && streets[active]) pick(streets[active]);
  else return;
  event.preventDefault();
}

for (const field of NODE_FIELDS) {
  const [input, isEnd] = [element(field), ENDS.includes(field)];
  input.placeholder = `${graph.named ? "street name" : "node id"}${isEnd ? "" : "s"}`;
  input.oninput = () => onInput(field, input);
  if (!graph.named) continue;
  Object.assign(input, { role: "combobox", ariaAutoComplete: "list", onkeydown: onKey }).setAttribute("aria-controls", `${field}-streets`);
  input.onfocus = () => isEnd && !(field in state.typed) && input.select();
  input.onblur = () => state.suggesting?.field === field && update({ suggesting: null });
  element(`${field}-streets`).onmousedown = (event) => event.preventDefault(); // or the list would close before the click
}
