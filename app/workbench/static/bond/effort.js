// How much the page asks for unbidden, since a plot costs many prices and a simulated price takes seconds.

const around = (steps) => Array.from({ length: 2 * steps + 1 }, (_, index) => index - steps);

// `spots` is the length of the ladder. `shocks` and `volatilities` are the heat map's columns and rows, in steps.
const FULL = { spots: 48, shocks: around(3), volatilities: around(2), isAutomatic: true };
const LIGHT = { spots: 20, shocks: around(2), volatilities: around(1), isAutomatic: true };
const ON_DEMAND = { spots: 6, shocks: around(1), volatilities: around(1), isAutomatic: false };
const [QUICK_SECONDS, SLOW_SECONDS] = [0.4, 1.5];

/** Time alone never stops the plots: a first price may only have waited for the service to compile. */
export function effortFor({ method }, seconds, neededJob) {
  if (method.paths || neededJob) return ON_DEMAND;
  return method.rate_nodes || seconds > SLOW_SECONDS ? LIGHT : { ...FULL, isQuick: seconds < QUICK_SECONDS };
}
