// Calls to the service. Every failure becomes an Error whose message can be shown.

async function call(path, body, signal) {
  const sent = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const reply = await fetch(path, { ...sent, signal }).catch((error) => {
    throw signal?.aborted ? error : new Error("the server does not answer");
  });
  if (reply.ok) return reply;
  throw new Error((await reply.json().catch(() => ({}))).detail ?? `the server answered ${reply.status}`);
}

const lookUp = (path, fields = {}) => call(`${path}?${new URLSearchParams(fields)}`);

export const get = async (path, fields) => (await lookUp(path, fields)).json();
export const getFile = async (path, fields) => (await lookUp(path, fields)).blob();
export const post = async (path, body) => (await call(path, body)).json();

export async function findRoutes(query, onProgress, onDraft, signal) {
  const reader = (await call("routes/stream", query, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  let line = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const [first, ...later] = piece.value.split("\n");
    line += first;
    for (const next of later) {
      const { progress, draft, error, result } = JSON.parse(line);
      if (error) throw new Error(error.detail);
      if (result) return result;
      if (draft) onDraft(draft);
      else onProgress(progress);
      line = next;
    }
  }
  throw new Error("the server closed the connection");
}

// Runs one job at a time. Of those asked for meanwhile, only the last follows.
export function latestOnly() {
  let next = null;
  let isBusy = false;
  return async (job) => {
    next = job;
    if (isBusy) return;
    isBusy = true;
    while (next) {
      const current = next;
      next = null;
      await current();
    }
    isBusy = false;
  };
}
