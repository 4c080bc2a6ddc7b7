// Says so while the service compiles its solvers, since a price may then take a minute instead of a millisecond.
import { pause } from "./compute.js";
import { byId, fill } from "./dom.js";

const POLL_MS = 2000;
const NOTICE = `The service is compiling its solvers. It does so once, in a minute or two.
  Each figure appears as soon as its solver is ready.`;

let isWatching = false;

const isCompiling = () =>
  fetch("healthz").then(
    (reply) => reply.headers.has("X-Compiling"),
    () => false, // whatever else the page asks for will report that the service is down
  );

export async function sayIfCompiling() {
  if (isWatching) return;
  isWatching = true;
  while (await isCompiling()) {
    if (!byId("compiling").hasChildNodes()) fill(byId("compiling"), NOTICE);
    await pause(POLL_MS);
  }
  fill(byId("compiling"));
  isWatching = false;
}
