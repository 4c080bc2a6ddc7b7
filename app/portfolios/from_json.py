"""Reads a portfolio from JSON, a request at a time, so that a large one is never held whole."""

from typing import IO, Any

from app.base.documents import is_unicode, read_json
from app.base.json_stream import JsonStream
from app.base.problems import Refusal
from app.portfolios.inputs import MAX_ID_LENGTH, MAX_ROWS, Portfolio, PortfolioRequest, read_scenarios, too_many_rows
from app.portfolios.rows import Row, Rows
from app.references import references_in

_SHAPE = 'Send {"requests": [...]}, a list of price requests. For one request as a job, see the header Prefer.'
_BOND_KEY = b'"bond":'
_CHUNK_BYTES = 1 << 20


def portfolio_in_json(file: IO[bytes]) -> Portfolio:
    _count_bonds_first(file)
    stream, portfolio, seen = JsonStream(file), Portfolio(Rows(), set(), (), None, []), set()
    if not stream.peek():
        raise Refusal.of_field(400, "body", "The file is empty.")
    if stream.peek() != "{":
        for _ in stream.members("[]") if stream.peek() == "[" else [None]:
            stream.value("body")  # what is not JSON at all is told so
        raise Refusal.of_field(422, "body", _SHAPE)
    for _ in stream.members("{}"):
        if stream.peek() != '"':
            stream.expect('"')
        name = stream.value("body")[0][:80].encode(errors="replace").decode()
        stream.expect(":")
        if name in seen:
            raise Refusal.of_field(422, name, "It is given twice. Keep one.")
        seen.add(name)
        if name not in PortfolioRequest.model_fields:
            raise Refusal.of_field(422, name or "body", f"Unknown field: a job has requests and scenarios. {_SHAPE}")
        if name == "scenarios":
            listed = read_json(f'{{"scenarios": {stream.value(name)[1]}}}'.encode())["scenarios"]
            portfolio = portfolio._replace(scenarios=read_scenarios(listed))
        else:
            _read_requests(stream, portfolio)
    stream.expect("")
    if not portfolio.rows:
        raise Refusal.of_field(422, "requests", f"There are none. {_SHAPE}")
    return portfolio


def _count_bonds_first(file: IO[bytes]) -> None:
    """Refuses too many before they are parsed. A request has that key once, and a string would escape its quotes."""
    count, window = 0, b""
    while chunk := file.read(_CHUNK_BYTES):
        window = window[1 - len(_BOND_KEY) :] + chunk
        if (count := count + window.count(_BOND_KEY)) > MAX_ROWS:
            raise too_many_rows()
    file.seek(0)


def _read_requests(stream: JsonStream, portfolio: Portfolio) -> None:
    if stream.peek() != "[":
        raise Refusal.of_field(422, "requests", "Must be a list.")
    for number in stream.members("[]"):
        if number > MAX_ROWS:
            raise too_many_rows()
        request, text = stream.value(f"requests[{number - 1}]")
        portfolio.references.update(references_in(request))
        portfolio.rows.append(_row(number, request, text))


def _row(number: int, request: Any, text: str) -> Row:
    given = request.get("id") if isinstance(request, dict) else None
    if given is None:
        return Row(str(number), number, text, [])
    is_text = isinstance(given, str) and len(given) <= MAX_ID_LENGTH and is_unicode(given)
    if is_text or (type(given) is int and abs(given) < 2**53):
        return Row(given, number, text, [])
    return Row(
        str(number), number, "", [("id", f"Must be a whole number, or text of up to {MAX_ID_LENGTH} characters.")]
    )
