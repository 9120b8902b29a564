// The reach's choices, its sliders and its legend.
import { element, fill, make, set } from "./dom.js";
import { graph } from "./graph.js";
import { askedOf, isochronesOf, shadeOf } from "./isochrones.js";
import { memo } from "./memo.js";
import { objectivesOf, reachOf } from "./reach.js";
import { NO_ROUTE, coloursOf } from "./reach-colours.js";
import { saveIsochrones } from "./saving.js";
import { state, update } from "./state.js";
import { amount, number, plain, scaleOf, titled } from "./words.js";

const ROUND = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8];
const DECADES = 3;

const change = (changes) => update({ reach: { ...state.reach, ...changes } });

// Round values, ever wider apart, since a small limit needs the finer steps. The last is no limit.
function stopsUpTo(greatest, name, units) {
  const within = (divisor) => Array.from({ length: DECADES + 1 }, (_, fewer) => 10 ** (Math.floor(Math.log10(greatest / divisor)) - fewer))
    .flatMap((power) => ROUND.map((factor) => Number((divisor * power * factor).toPrecision(3))))
    .filter((value) => value < greatest && value * 10 ** DECADES > greatest && scaleOf(value, name, units).divisor === divisor);
  return [1, scaleOf(greatest, name, units).divisor].flatMap(within).filter((value) => units[name] !== "count" || Number.isInteger(value));
}

function stopsOf({ objectives, lowest, greatest, units }, name, chosen) {
  const [below, above] = [-lowest[objectives.indexOf(name)], greatest[objectives.indexOf(name)]].map((size) => stopsUpTo(size, name, units));
  return [...new Set([...below.map((size) => -size), 0, ...above, chosen, Infinity])].sort((one, other) => one - other);
}

function drawSlider(row, name, reach, most) {
  set(row, { hidden: !reach || !name });
  if (row.hidden) return;
  const chosen = most.get(name) ?? Infinity;
  const stops = stopsOf(reach, name, chosen);
  const [title, slider, shown] = ["span", "input", "output"].map((tag) => row.querySelector(tag));
  const text = chosen < Infinity ? amount(chosen, name, reach.units, chosen) : "any";
  set(title, { textContent: `${plain(name)} up to` });
  set(slider, { max: String(stops.length - 1), value: String(stops.indexOf(chosen)), ariaValueText: text, ariaLabel: `${plain(name)} up to` });
  set(shown, { textContent: text });
  slider.oninput = () => change({ most: new Map([...most, [name, stops[slider.value]]].filter(([, value]) => value < Infinity)) });
}

function drawChoice(select, names, chosen) {
  fill(select, names, () => new Option(), (option, name) => set(option, { textContent: plain(name), value: name }));
  set(select, { value: chosen ?? "" });
  set(select.parentElement, { hidden: !chosen });
}

function classText({ colours, first, step, isWhole, isOpen }, index) {
  const [from, to] = [(first + index) * step, (first + index + 1) * step - (isWhole ? 1 : 0)].map(number);
  if (isOpen && index === colours.length - 1) return isWhole ? `${from} or more` : `over ${from}`;
  return from === to ? from : `${from} to ${to}`;
}

function fillLegend(id, items) {
  fill(element(id), items, () => make("li", {}, make("i"), make("span")), (item, [colour, text]) => {
    item.firstChild.style.background = colour;
    set(item.lastChild, { textContent: text });
  });
}

function drawIsochroneBar(state, reach) {
  const [{ value, failure, isLoading }, { objective, levels } = {}] = [isochronesOf(state), askedOf(state)?.request];
  const note = state.reach.hasAreas && reach && !reach.complete ? "An incomplete reach has none." : failure?.kind === "invalid" ? failure.message : "";
  set(element("isochrones"), { hidden: !reach });
  set(element("has-areas"), { checked: state.reach.hasAreas });
  set(element("export-isochrones"), { hidden: !graph.geographic, disabled: !value });
  set(element("isochrones-note"), { textContent: isLoading ? "Drawing them…" : note });
  fillLegend("isochrones-legend", value ? levels.map((level, at) => [shadeOf(levels.length - at), `up to ${amount(level, objective, reach.units, levels.at(-1))}`]) : []);
}

const drawLegend = memo((colours) => {
  const { name, isExtra, unit, hasNoRoute } = colours ?? {};
  const items = (colours?.colours ?? []).map((colour, index) => [colour, classText(colours, index)]);
  set(element("reach-title"), { textContent: colours ? `${isExtra ? "Extra" : "Least"} ${titled(name, unit)}${colours.isExact ? "" : ", among the routes found"}` : "" });
  fillLegend("reach-legend", [...items, ...(hasNoRoute ? [[NO_ROUTE, "no route within both limits"]] : [])]);
});

export function drawReach(state) {
  const [{ names, shown, against }, { value: reach }, { most, isExtra }] = [objectivesOf(state), reachOf(state), state.reach];
  drawChoice(element("colour"), names, shown);
  drawChoice(element("against"), names.filter((name) => name !== shown), against);
  drawSlider(element("shown-most"), shown, reach, most);
  drawSlider(element("against-most"), against, reach, most);
  set(element("extra"), { checked: isExtra, disabled: !most.has(against) });
  set(element("extra").parentElement, { hidden: !reach || !against });
  set(element("extra-text"), { textContent: against ? `Show how much ${plain(shown)} the limit on ${plain(against)} adds` : "" });
  drawLegend(coloursOf(state));
  drawIsochroneBar(state, reach);
}

for (const name of ["colour", "against"]) element(name).oninput = () => change({ [name]: element(name).value });
element("extra").oninput = () => change({ isExtra: element("extra").checked });
element("has-areas").oninput = () => change({ hasAreas: element("has-areas").checked });
element("export-isochrones").onclick = () => saveIsochrones(askedOf(state));
