// Calls a route that solves: directly, or as a job when it needs longer than a request may take.
import { call, Problem } from "./api.js";

const POLL_MS = 500;

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** `how` is `{signal, asJob}`, as a panel gives it. */
export async function compute(path, json, { signal, asJob }) {
  if (!asJob) return call(path, { json, signal });
  // Not aborted, or a job could be accepted with nobody knowing its id to cancel it by.
  const { id, workers } = await call(path, { json, headers: { Prefer: "respond-async" } });
  try {
    if (!workers) return await call(path, { json, signal }); // the job would wait for ever
    for (;;) {
      const {
        results: [row],
        next,
      } = await call(`v1/jobs/${id}/results`, { signal });
      if (row?.error) throw new Problem(row.error.detail, row.error.errors, row.error.status);
      if (row) return row.result;
      if (next === null) throw new Problem("The job was cancelled.");
      await pause(POLL_MS);
    }
  } finally {
    call(`v1/jobs/${id}`, { method: "DELETE", query: { purge: true } }).catch(() => {}); // failing that, it expires
  }
}
