"""Prices the request or the portfolio in a file, with no server."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from app.base.documents import MAX_BYTES, read_json, starts_as_json, too_large
from app.base.problems import Refusal
from app.base.yaml_documents import read_yaml
from app.bonds.references import labelled
from app.portfolios.command import price_portfolio
from app.portfolios.inputs import FileOptions, read_scenarios
from app.portfolios.layout import looks_like_table
from app.portfolios.reading import read_portfolio
from app.references import references_in, resolved
from app.settings import Settings
from app.terminal import fetch_stored, report, show
from pricing_core import PriceRequest, PriceResult, price_request
from pricing_core.base.schema import FieldMessage
from pricing_core.numerics.compiling import NotCompiled, without_compiling

_REFUSED = 1


def price_file(
    file: Path, output: Path | None, as_json: bool, scenarios: Path | None, options: dict[str, Any], settings: Settings
) -> int:
    """Prints the result, or why there is none, and gives the exit status."""
    at_fault = scenarios or file
    try:
        moves = _document(scenarios, _content(scenarios, MAX_BYTES)) if scenarios else []
        moves = read_scenarios(moves["scenarios"] if isinstance(moves, dict) and [*moves] == ["scenarios"] else moves)
        at_fault, chosen = file, FileOptions.model_validate(options)
        content = _content(file, settings.upload_bytes)
        is_table = _is_table(file, content, chosen)
        if not (is_table or _lists_requests(file, content)):
            request = _document(file, content)
            if isinstance(request, list):
                raise Refusal.of_field(422, "body", 'It is a list. Give several bonds as JSON: {"requests": [...]}.')
            if not (output or scenarios or any(options.values())):
                return _price_one(request, as_json, settings)
            content = _as_portfolio(request)
        portfolio = read_portfolio(content, not is_table, chosen, moves, settings.upload_bytes)
        if output and output.exists() and str(file) != "-" and output.samefile(file):
            raise Refusal.of_field(422, "output", "It is the portfolio itself. Choose another name.")
        return price_portfolio(portfolio, output, as_json, settings)
    except (Refusal, ValidationError) as error:
        problem = (error if isinstance(error, Refusal) else Refusal.of_validation(error)).problem
        if as_json:
            print(problem.model_dump_json(indent=2))
        for each in problem.errors or [FieldMessage(field="body", message=problem.detail)]:
            if output and each.field == "output":
                report(f"error: {output}", [FieldMessage(field="body", message=each.message)])
            else:
                report(f"error: {at_fault}", [each])
        return _REFUSED


def _price_one(document: Any, as_json: bool, settings: Settings) -> int:
    request, label = resolved(document, PriceRequest, fetch_stored(set(references_in(document)), settings).get)
    result = labelled(_price_saying_why_it_waits(request), label)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        show(result)
    return 0


def _price_saying_why_it_waits(request: PriceRequest) -> PriceResult:
    if sys.stderr.isatty():  # a script may take anything on standard error for a warning
        try:
            with without_compiling():
                return price_request(request)
        except NotCompiled:
            print("Compiling a solver for its first use. This can take a minute or two.", file=sys.stderr)
    return price_request(request)


def _content(file: Path, most_bytes: int) -> bytes:
    try:
        with open(sys.stdin.fileno() if str(file) == "-" else file, "rb") as stream:
            content = stream.read(most_bytes + 1)
    except OSError as error:
        raise Refusal.of_field(400, "body", f"Cannot read it: {error.strerror}.") from None
    if len(content) > most_bytes:
        raise too_large(most_bytes)
    return content


def _is_table(file: Path, content: bytes, options: FileOptions) -> bool:
    if file.suffix.lower() in (".json", ".yaml", ".yml") or starts_as_json(content):
        return False
    is_said_to_be = file.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xlsm", ".xls") or bool(options.columns)
    return is_said_to_be or looks_like_table(content)


def _is_json(file: Path, content: bytes) -> bool:
    return file.suffix.lower() == ".json" or (file.suffix.lower() not in (".yaml", ".yml") and starts_as_json(content))


def _lists_requests(file: Path, content: bytes) -> bool:
    start = content[:1000].replace(b"\0", b"")  # as UTF-16 has between its letters
    return _is_json(file, content) and bool(re.match(rb'[^{]*\{\s*"(requests|scenarios)"', start))


def _document(file: Path, content: bytes) -> Any:
    if len(content) > MAX_BYTES:
        raise too_large()
    return read_json(content) if _is_json(file, content) else read_yaml(content)


def _as_portfolio(document: Any) -> bytes:
    return json.dumps({"requests": [document]}, default=str).encode()
