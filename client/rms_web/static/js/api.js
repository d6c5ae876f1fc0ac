// Requests to the public API. Addresses are relative, so the page also works under a proxy's prefix.

import { savedKey } from "./session.js";

const GATEWAY_FAULTS = [502, 503, 504];
const ANSWER_MS = 20_000;
const LONGEST_RETRY_MS = 3000;

/** Tells of `connected`, `disconnected` and `unauthorized`. */
export const server = new EventTarget();

/** The server said no, with a problem document. */
export class Refused extends Error {
  constructor(status, problem) {
    super(problem.detail ?? `The server answered with status ${status}.`);
    this.status = status;
    this.code = problem.code;
    this.errors = problem.errors?.length ? problem.errors : [{ field: "", message: this.message }];
  }
}

class Unreachable extends Error {
  constructor() {
    super("The server does not answer. Try again in a moment.");
  }
}

/** What a broken request comes to. One that the page gave up itself says nothing about the server. */
export function lost(signal) {
  if (signal?.aborted) return signal.reason;
  server.dispatchEvent(new Event("disconnected"));
  return new Unreachable();
}

/** The response, once it is known to be a success. `key` is one to try in place of the saved one. */
export async function request(path, { signal, headers, key, ...options } = {}) {
  const bearer = key ?? savedKey();
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), ANSWER_MS);
  const response = await fetch(`v1/${path}`, {
    ...options,
    cache: "no-store",
    headers: { ...headers, ...(bearer && { Authorization: `Bearer ${bearer}` }) },
    signal: AbortSignal.any([signal, patience.signal].filter(Boolean)),
  }).catch(() => null);
  clearTimeout(timer);
  if (!response || GATEWAY_FAULTS.includes(response.status)) throw lost(signal);
  server.dispatchEvent(new Event("connected"));
  if (response.ok) return response;
  const refusal = new Refused(response.status, await response.json().catch(() => ({})));
  if (response.status === 401 && !key)
    server.dispatchEvent(new CustomEvent("unauthorized", { detail: refusal }));
  throw refusal;
}

async function requestJson(path, options = {}) {
  const response = await request(path, options);
  return response.json().catch(() => Promise.reject(lost(options.signal)));
}

/** Asks until the server answers, so only for requests that change nothing. */
export const read = (path, options) => persist(() => requestJson(path, options), options.signal);

export async function persist(attempt, signal) {
  for (let delay = 250; ; delay = Math.min(2 * delay, LONGEST_RETRY_MS)) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof Unreachable)) throw error;
      await pause(delay, signal);
    }
  }
}

export async function pause(milliseconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, milliseconds));
  signal?.throwIfAborted();
}

/** A tab that nobody looks at asks for nothing. */
export async function untilVisible(signal) {
  while (document.hidden) await pause(250, signal);
}

/** Gives a function that posts a job. Sending one text again, after a lost answer, cannot make a second job. */
export function jobPoster(path) {
  let last = {};
  return (body) => {
    if (body !== last.body) last = { body, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    return requestJson(path, { method: "POST", body, headers: { "Idempotency-Key": last.key } });
  };
}
