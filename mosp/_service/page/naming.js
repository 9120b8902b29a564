// From the names of streets that were typed to the stops of a query.
import { get } from "./api.js";
import { LONGEST_NAME, isPlace, places } from "./data.js";
import { invalid } from "./failures.js";
import { graph } from "./graph.js";
import { ENDS, NODE_FIELDS, listed, withItem } from "./query.js";
import { state } from "./state.js";
import { mostNamed } from "./stops.js";

// A node never moves, so a street that is cut off is given as a place, which may.
export function stopAt(street, field) {
  if (!street.connected && street.x !== null && field !== "avoid") return `${street.x},${street.y}`;
  places.put(street, String(street.node));
  return String(street.node);
}

// A number that was typed, and is no part of the street's name, was a house number.
export function houseNotice(text, { streets }) {
  const isAddress = /\p{L}/u.test(text) && text.match(/\d+/g)?.some((digits) => !streets.join().includes(digits));
  return isAddress ? { notice: { message: `The map has no house numbers, so this is the middle of ${streets[0]}. Click the map to be exact.` } } : {};
}

// An id comes first. A name has to leave no doubt.
async function streetFor(field, text, index) {
  if (!graph.named || isPlace(text) || places.get(text).value || (!ENDS.includes(field) && /^\d+$/.test(text))) return null;
  if (await get("node", { id: text }).catch((failure) => (failure.kind === "invalid" ? null : Promise.reject(failure)))) return null;
  const { streets } = await get("streets", { name: text.slice(0, LONGEST_NAME) });
  const exact = streets.filter((street) => street.exact);
  if (streets.length === 1 || exact.length === 1) return exact[0] ?? streets[0];
  const message = streets.length
    ? `Several streets match “${text}”. Pick one from the list.`
    : `The map has no street or node “${text}”. Try a part of the name, or click the map.`;
  throw Object.assign(invalid(field, message), { item: { index, text } });
}

// Returns a function that gives the changes to the state, for when the query is known to be still wanted.
export async function stopsByName(asked) {
  const found = [];
  for (const field of NODE_FIELDS) {
    for (const [index, text] of listed(asked, field).slice(0, mostNamed(field)).entries()) {
      const street = await streetFor(field, text, index);
      if (street) found.push({ field, index, text, street });
    }
  }
  // The form follows, but for what was typed in meanwhile.
  return () => found.reduce(({ form, query, ...rest }, { field, index, text, street }) => {
    const named = (each) => withItem(each, field, index, stopAt(street, field));
    return { ...rest, form: form[field] === query[field] ? named(form) : form, query: named(query), ...houseNotice(text, street) };
  }, { form: state.form, query: state.query });
}
