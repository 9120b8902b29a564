// Calls to the service. Every failure becomes a `Failure` in the page's words.
import { Failure, lost, refusal } from "./failures.js";

const REPLY_SECONDS = 120;
const SILENT_SECONDS = 30; // a search reports five times a second

async function call(path, body, signal = AbortSignal.timeout(1000 * REPLY_SECONDS)) {
  const sent = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const reply = await fetch(path, { ...sent, signal });
  if (reply.ok) return reply;
  throw refusal(reply.status, (await reply.json().catch(() => ({}))).detail);
}

function explain(error) {
  throw error instanceof Failure ? error : lost();
}

const lookUp = (path, fields = {}) => call(`${path}?${new URLSearchParams(fields)}`);

export const get = (path, fields) => lookUp(path, fields).then((reply) => reply.json()).catch(explain);
export const getFile = (path, fields) => lookUp(path, fields).then((reply) => reply.blob()).catch(explain);
export const post = (path, body, signal) => call(path, body, signal).then((reply) => reply.json()).catch(explain);
export const postForFile = (path, body) => call(path, body).then((reply) => reply.blob()).catch(explain);
export const postForFloats = (path, body) =>
  call(path, body)
    .then((reply) => new Response(reply.body.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer())
    .then((bytes) => new Float32Array(bytes))
    .catch(explain);

// Yields `{ progress }` and `{ draft }`, and at last `{ result }`.
export async function* findRoutes(query, signal) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), 1000 * SILENT_SECONDS);
  signal.addEventListener("abort", () => silence.abort());
  let [timer, unread] = [watch(), ""];
  try {
    const reader = (await call("routes/stream", query, silence.signal)).body.pipeThrough(new TextDecoderStream()).getReader();
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      clearTimeout(timer);
      timer = watch();
      const lines = piece.value.split("\n");
      lines[0] = unread + lines[0];
      unread = lines.pop();
      for (const line of lines.map((text) => JSON.parse(text))) {
        if (line.error) throw refusal(line.error.status, line.error.detail);
        yield line;
        if (line.result) return;
      }
    }
    throw lost();
  } catch (error) {
    explain(error);
  } finally {
    clearTimeout(timer);
  }
}
