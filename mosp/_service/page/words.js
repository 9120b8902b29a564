// Numbers and lists as text.

// Whole digits are never dropped.
export const number = (value) => value.toLocaleString("en", Math.abs(value) >= 1e4 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 });
export const counted = (count, thing = "route") => `${number(count)} ${thing}${count === 1 ? "" : "s"}`;
export const joined = (names) => new Intl.ListFormat("en-GB").format(names);

const unitOf = (name, units) => (Object.hasOwn(units, name) && units[name] !== "count" ? units[name] : null);
export const capital = (text) => `${text[0].toUpperCase()}${text.slice(1)}`;
export const plain = (name) => name.replaceAll("_", " ");
export const titled = (name, unit) => (unit && unit !== "count" ? `${plain(name)} (${unit})` : plain(name));
export const withUnit = (text, name, units) => (unitOf(name, units) ? `${text} ${units[name]}` : text);

// Rounded up to two digits, so that it stays true.
export function percent(gap) {
  const scale = gap ? 10 ** Math.max(0, 1 - Math.floor(Math.log10(100 * gap))) : 1;
  return `${Math.abs(Math.ceil(100 * gap * scale - 1e-9)) / scale}%`;
}

// For values up to `most`: what to divide by, and the unit then.
export function scaleOf(most, name, units) {
  const unit = unitOf(name, units) ?? "";
  const [divisor, larger] = new Map([["m", [1000, "km"]], ["s", [60, "min"]]]).get(unit) ?? [1, unit];
  return Math.abs(most) >= 2 * divisor ? { divisor, unit: larger } : { divisor: 1, unit };
}

// Such as 2.033 km or 8.343 min: enough digits to tell routes apart. The unit is that of a scale up to `most`.
export function amount(value, name, units, most = 2 * value) {
  const { divisor, unit } = scaleOf(most, name, units);
  return `${number(divisor > 1 ? Number((value / divisor).toPrecision(4)) : value)} ${unit}`.trim();
}
