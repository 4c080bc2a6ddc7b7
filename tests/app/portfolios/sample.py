"""The example portfolio, and ways to save it again."""

import csv
import datetime
import io
import json
import re

import openpyxl

from app.portfolios.inputs import FileOptions, read_scenarios
from app.portfolios.pricer import RowPricer
from app.portfolios.reading import read_portfolio
from tests.bonds import ROOT

PATH = ROOT / "examples" / "portfolio.csv"
CLEAN = PATH.read_text()
HEADER, *ROWS = csv.reader(CLEAN.splitlines())


def changed(row=0, **cells):
    """The table with new cells in one row. A title that it lacks becomes a new column."""
    header = HEADER + [title for title in cells if title not in HEADER]
    rows = [dict(zip(HEADER, each, strict=True)) | (cells if index == row else {}) for index, each in enumerate(ROWS)]
    return [header, *([each.get(title, "") for title in header] for each in rows)]


def respelled(pattern, spell, titles=HEADER):
    """The table with every cell that matches written another way."""

    def cell(title, text):
        return spell(text) if title in titles and re.fullmatch(pattern, text) else text

    return [HEADER, *([cell(*pair) for pair in zip(HEADER, row, strict=True)] for row in ROWS)]


def dated(form):
    return respelled(r"\d{4}-\d\d-\d\d", lambda text: form(datetime.date.fromisoformat(text)))


def as_text(table, separator=",", encoding="utf-8"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(table)
    return text.getvalue().encode(encoding)


def as_workbook(table, edit=lambda book: None):
    def typed(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            return datetime.date.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None

    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append([typed(cell) for cell in row])
    edit(book)
    book.save(file)
    return file.getvalue()


def read(content, scenarios=(), most_bytes=10**7, **options):
    is_json = isinstance(content, dict) or content[:1] == b"{"
    data = json.dumps(content).encode() if isinstance(content, dict) else content
    return read_portfolio(data, is_json, FileOptions(**options), read_scenarios(list(scenarios)), most_bytes)


def results_of(portfolio):
    pricer = RowPricer(portfolio.scenarios, portfolio.columns, {}.get)
    return [pricer.price(row) for row in portfolio.rows]
