"""Every field of a bond, from its schema, with a value of its type. A field that is added later is here at once."""

from functools import reduce
from itertools import pairwise
from operator import getitem

from pricing_core import Bond

_SCHEMA = Bond.model_json_schema()
_SAMPLES = {"number": 0.0625, "integer": 3, "boolean": True, "string": "USD"}


def _fields(schema, path):
    if "$ref" in schema:
        yield from _fields(_SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]], path)
    elif "anyOf" in schema:
        yield from (field for form in schema["anyOf"] if form.get("type") != "null" for field in _fields(form, path))
    elif "properties" in schema:
        yield from (field for name, each in schema["properties"].items() for field in _fields(each, (*path, name)))
    elif "items" in schema:
        entries = list(_fields(schema["items"], (*path, 0)))
        # A list of plain values is one field.
        yield from [(path, [entries[0][1]])] if entries[0][0] == (*path, 0) else entries
    else:
        sample = "2027-03-15" if schema.get("format") == "date" else _SAMPLES[schema["type"]]
        yield path, schema.get("enum", [schema.get("const", sample)])[-1]


FIELDS = list(_fields(_SCHEMA, ("bond",)))


def value_at(document, path):
    return reduce(getitem, path, document)


def with_values(fields):
    document = {}
    for path, value in fields:
        part = document
        for step, following in pairwise(path):
            part = part[0] if step == 0 else part.setdefault(step, [{}] if following == 0 else {})
        part[path[-1]] = value
    return document
