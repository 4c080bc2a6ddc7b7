// Calls the service. Addresses are relative, so the page also works behind a proxy's prefix.

const KEY_ITEM = "cbpricer.key";

/** Why a call failed. `errors` always has at least one `{field, message}`. */
export class Problem extends Error {
  constructor(detail, errors = [], status = null) {
    super(detail);
    this.errors = errors.length ? errors : [{ field: "", message: detail }];
    this.status = status;
  }

  /** Whether the same request might do better another time. */
  get isPassing() {
    return this.status !== 422 || this.suggestsJob;
  }

  get suggestsJob() {
    return this.message.includes("respond-async");
  }
}

/** The key lasts as long as the tab, and goes nowhere but the Authorization header. */
export const apiKey = {
  value: stored((storage) => storage.getItem(KEY_ITEM)) ?? "",
  onRefused: () => {},
  set(value) {
    this.value = value;
    stored((storage) => storage.setItem(KEY_ITEM, value));
  },
};

function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // the browser blocks storage, so the key lasts until a reload
  }
}

/** `json` or `file` makes it a POST. `query` is what URLSearchParams takes. `as` names the body's reader. */
export async function call(path, { json, file, query, method, headers = {}, signal, as = "json" } = {}) {
  const body = json === undefined ? file : JSON.stringify(json);
  if (body !== undefined) headers["Content-Type"] = file ? "application/octet-stream" : "application/json";
  if (apiKey.value) headers.Authorization = `Bearer ${apiKey.value}`;
  const address = query ? `${path}?${new URLSearchParams(query)}` : path;
  let reply;
  try {
    reply = await fetch(address, { method: method ?? (body === undefined ? "GET" : "POST"), headers, body, signal });
    if (reply.ok) return await reply[as]();
  } catch {
    throw new Problem(file ? "The service did not answer, or the file has changed." : "The service did not answer.");
  }
  if (reply.status === 401) {
    apiKey.onRefused();
    throw new Problem(apiKey.value ? "The API key was refused." : "This service needs an API key.", [], 401);
  }
  const problem = await reply.json().catch(() => ({}));
  throw new Problem(problem.detail ?? `The service answered ${reply.status}.`, problem.errors, reply.status);
}

/** Only the newest of a series of calls is wanted: starting one aborts the last, which stops its solve too. */
export class Latest {
  #controller;

  cancel() {
    this.#controller?.abort();
  }

  /** Gives `{reply}` or `{problem}`; or null if it was superseded, even when its reply had already arrived. */
  async run(work) {
    this.cancel();
    const { signal } = (this.#controller = new AbortController());
    let outcome;
    try {
      outcome = { reply: await work(signal) };
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      outcome = { problem };
    }
    return signal.aborted ? null : outcome;
  }
}
