"""Answers the request or prices the portfolio in a file, with no server."""

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

import pricing_core as core
from app.base.documents import MAX_BYTES, read_json, starts_as_json, too_large
from app.base.problems import Refusal
from app.base.yaml_documents import read_yaml
from app.bonds.references import labelled
from app.portfolios.command import price_portfolio
from app.portfolios.inputs import FileOptions, read_scenarios
from app.portfolios.layout import looks_like_table
from app.portfolios.reading import read_portfolio
from app.pricing.options import Options, about_options, given, option_for, overlaid
from app.references import references_in, resolved
from app.settings import Settings
from app.terminal import fetch_stored, report, report_warnings, show
from pricing_core.base.schema import FieldMessage, as_messages, dotted
from pricing_core.studies.implied import PRICE_FIELDS

_REFUSED = 1
# By command: its request, and what the library does with it.
_WORK: dict[str, tuple[type[core.PriceRequest], Callable[[Any], BaseModel]]] = {
    "price": (core.PriceRequest, core.price_request),
    "implied": (core.ImpliedRequest, core.implied),
    "explain": (core.ExplainRequest, core.explain),
    "scenarios": (core.ScenarioRequest, core.scenarios),
    "compare": (core.CompareRequest, core.compare),
}
_LONGEST_VALUE_SHOWN = 40


def price_file(
    file: Path,
    output: Path | None,
    as_json: bool,
    scenarios: Path | None,
    reading: dict[str, Any],
    options: Options,
    settings: Settings,
) -> int:
    """Prints the result, or why there is none, and gives the exit status. `reading` settles an ambiguous table."""
    at_fault = scenarios or file
    try:
        moves = _document(scenarios, _content(scenarios, MAX_BYTES)) if scenarios else []
        moves = read_scenarios(moves["scenarios"] if isinstance(moves, dict) and [*moves] == ["scenarios"] else moves)
        at_fault, chosen = file, FileOptions.model_validate(reading)
        content = _content(file, settings.upload_bytes)
        is_table = _is_table(file, content, chosen)
        if not (is_table or _lists_requests(file, content)):
            request = _document(file, content)
            if isinstance(request, list):
                raise Refusal.of_field(422, "body", 'It is a list. Give several bonds as JSON: {"requests": [...]}.')
            if not (output or scenarios or any(reading.values())):
                return _answer("price", request, options, as_json, settings)
            content = _as_portfolio(overlaid(request, options, "price"))
            report_warnings(as_messages(about_options(request, options)))
        elif named := " and ".join(given(options)):
            message = f"It is a portfolio, whose rows have their own markets. Leave out {named}, or use --scenarios."
            raise Refusal.of_field(422, "body", message)
        portfolio = read_portfolio(content, not is_table, chosen, moves, settings.upload_bytes)
        if output and output.exists() and str(file) != "-" and output.samefile(file):
            raise Refusal.of_field(422, "output", "It is the portfolio itself. Choose another name.")
        return price_portfolio(portfolio, output, as_json, settings)
    except (Refusal, ValidationError) as error:
        return _refused(error, as_json, options, at_fault, output)


def study_file(command: str, file: Path, options: Options, as_json: bool, settings: Settings) -> int:
    """As `price_file`, for a command that takes one bond."""
    try:
        content = _content(file, settings.upload_bytes)
        if _is_table(file, content, FileOptions()) or _lists_requests(file, content):
            raise Refusal.of_field(422, "body", f"It is a portfolio, and {command} takes one bond, as JSON or YAML.")
        return _answer(command, _document(file, content), options, as_json, settings)
    except (Refusal, ValidationError) as error:
        return _refused(error, as_json, options, file)


def _answer(command: str, in_file: Any, options: Options, as_json: bool, settings: Settings) -> int:
    document, (model, work) = overlaid(in_file, options, command), _WORK[command]
    if command == "implied" and isinstance(document, dict) and document.keys().isdisjoint(PRICE_FIELDS):
        raise Refusal.of_field(422, "clean_price", "Give the market's clean price, in points, with --price.")
    request, label = resolved(document, model, fetch_stored(set(references_in(document)), settings).get)
    result = labelled(work(request), label)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        show(result)
    report_warnings(as_messages(about_options(in_file, options)))
    return 0


def _refused(
    error: Refusal | ValidationError, as_json: bool, options: Options, file: Path, output: Path | None = None
) -> int:
    problem = (error if isinstance(error, Refusal) else Refusal.of_validation(error)).problem
    if as_json:
        print(problem.model_dump_json(indent=2))
    values = {} if isinstance(error, Refusal) else {dotted(each["loc"]): each["input"] for each in error.errors()}
    for each in problem.errors or [FieldMessage(field="body", message=problem.detail)]:
        message = each.message
        if isinstance(value := values.get(each.field), str | int | float):
            message += f" Its value is {json.dumps(value, ensure_ascii=False)[:_LONGEST_VALUE_SHOWN]}."
        if source := output if each.field == "output" and output else option_for(each.field, options):
            report(f"error: {source}", [FieldMessage(field="body", message=message)])
        else:
            report(f"error: {file}", [FieldMessage(field=each.field, message=message)])
    return _REFUSED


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
