// The request as a command or a program. Where a key is in use they read it from $API_KEY, and never hold it.
import { layOut } from "../common/json.js";

const quoted = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;

export function asCurl(url, request, needsKey) {
  const lines = [
    `curl ${quoted(url)}`,
    "-H 'Content-Type: application/json'",
    needsKey && '-H "Authorization: Bearer $API_KEY"',
    `--data-raw ${quoted(layOut(request))}`,
  ];
  return `${lines.filter(Boolean).join(" \\\n  ")}\n`;
}

// JSON's strings and numbers are also Python's.
const PYTHON_WORDS = new Map([
  [true, "True"],
  [false, "False"],
  [null, "None"],
]);
const literal = (value) => PYTHON_WORDS.get(value) ?? JSON.stringify(value);

export function asPython(url, request, needsKey) {
  const key = needsKey ? ', "Authorization": "Bearer " + os.environ["API_KEY"]' : "";
  return `import json
${needsKey ? "import os\n" : ""}from urllib.error import HTTPError
from urllib.request import Request, urlopen

request = ${layOut(request, { step: "    ", literal })}
headers = {"Content-Type": "application/json"${key}}
try:
    with urlopen(Request(${literal(url)}, json.dumps(request).encode(), headers)) as reply:
        result = json.load(reply)
except HTTPError as refusal:
    raise SystemExit(refusal.read().decode()) from None
print(json.dumps(result, indent=2))
`;
}
