// A job's server-sent events. They are read with fetch, because EventSource cannot send a key in a header.

import { lost, pause, persist, request, untilVisible } from "./api.js";

const SILENCE_MS = 25_000; // the server writes at least every 10 s
const RECONNECT_MS = 250;

/** Calls `onProgress` until the job ends, through any loss of the connection. Gives the ended job. */
export async function followJob(id, onProgress, signal) {
  let lastId = "0";
  for (;;) {
    const headers = { "Last-Event-ID": lastId };
    const response = await persist(() => request(`jobs/${id}/events`, { signal, headers }), signal);
    for await (const event of events(response.body, signal)) {
      if (event.event === "done") return JSON.parse(event.data);
      if (event.event === "progress") onProgress(JSON.parse(event.data));
      lastId = event.id ?? lastId;
    }
    await pause(RECONNECT_MS, signal);
    await untilVisible(signal);
  }
}

/**
 * Ends when the stream does, breaks or falls silent, or in a hidden tab: a browser has only six connections
 * to a server for all its tabs.
 */
async function* events(body, signal) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (;;) {
    const silence = setTimeout(() => (lost(signal), reader.cancel()), SILENCE_MS);
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    clearTimeout(silence);
    if (done) return;
    const blocks = (unread + value).split("\n\n");
    unread = blocks.pop();
    for (const block of blocks) {
      yield Object.fromEntries(Array.from(block.matchAll(/^(\w+): ?(.*)$/gm), (line) => line.slice(1)));
    }
    if (document.hidden) return reader.cancel();
  }
}
