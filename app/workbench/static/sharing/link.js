// The request in the page's address. It goes after the #, which a browser sends to no server.
import { readJson } from "../common/json.js";

export function fragmentOf(request) {
  const bytes = new TextEncoder().encode(JSON.stringify(request));
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `#request=${base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

/** Undefined if the address holds none. Throws if it holds one that is damaged. */
export function requestIn(fragment) {
  if (fragment.length <= 1) return undefined;
  const [, encoded] = /^#request=(.*)$/.exec(fragment);
  const bytes = Uint8Array.from(atob(encoded.replaceAll("-", "+").replaceAll("_", "/")), (each) => each.charCodeAt(0));
  return readJson(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
}
