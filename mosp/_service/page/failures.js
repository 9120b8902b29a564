// What can go wrong, in the page's words and not the service's.
import { capital } from "./words.js";

export class Failure extends Error {
  // `kind` is "invalid", "lost", "busy" or "expired". `field` is the id of the input to blame, and `item` may be a street's name in it.
  constructor(message, kind = "invalid", field = null) {
    super(message);
    Object.assign(this, { kind, field });
  }
}

export const invalid = (field, message) => new Failure(message, "invalid", field);
export const lost = () => new Failure("The connection to the server was lost.", "lost");

// By the service's name for a node: its field, and the page's name.
const ROLES = {
  source: ["source", "start"],
  target: ["target", "end"],
  "via node": ["via", "stop"],
  "via_any node": ["via_any", "stop"],
  "avoid node": ["avoid", "closed node"],
};
const ROLE = `(${Object.keys(ROLES).join("|")})`;
const REWORDINGS = [
  [`^unknown ${ROLE} (.*)`, (role, rest) => invalid(ROLES[role][0], `The map has no ${ROLES[role][1]} ${rest}.`)],
  [`^the ${ROLE} .* is also in avoid;`, (role) => invalid("avoid", `The ${ROLES[role][1]} is also a closed node. Open it, or move the ${ROLES[role][1]}.`)],
  ["^avoid_areas", () => invalid(null, "An area to avoid is off the map, or has no proper outline. Remove it, and draw it again.")],
  ["^the place .* is (.*) from the nearest (?:node|street)", (far) => invalid(null, `That place is ${far} from the nearest street. Choose one closer to a street.`)],
  ["^no street is within", () => invalid(null, "There is no street there. Click closer to one.")],
];

export function refusal(status, detail) {
  if (status === 404) return new Failure("These routes have expired on the server.", "expired");
  if (status === 413) return invalid(null, "That is too much to send. Remove some closed streets or areas.");
  if (typeof detail !== "string" || detail.includes("shutting down")) return lost();
  if (status !== 422) return new Failure("The server is busy with other searches. Try again in a moment.", "busy");
  for (const [pattern, reword] of REWORDINGS) {
    const match = new RegExp(pattern, "s").exec(detail);
    if (match) return reword(...match.slice(1));
  }
  const plain = detail.replace(/`([a-z_]+)`/g, "$1"); // Python's arguments come in backticks
  return invalid(null, `${capital(plain)}.`);
}
