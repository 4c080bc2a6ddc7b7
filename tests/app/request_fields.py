"""Every field of a bond and its market, from their schemas, with a value of its type. A new field is here at once."""

from functools import reduce
from itertools import pairwise
from operator import getitem

from pricing_core import PriceRequest

_SCHEMA = PriceRequest.model_json_schema()
_SAMPLES = {"number": 0.0625, "integer": 3, "boolean": True, "string": "USD"}


def _fields(schema, path, forms):
    """Gives paths and values, each with the `forms` that it needs: a yield curve is a number or an object."""
    if "$ref" in schema:
        yield from _fields(_SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]], path, forms)
    elif members := schema.get("anyOf") or schema.get("oneOf"):
        for index, member in enumerate(members):
            if member.get("type") != "null":
                yield from _fields(member, path, forms | {(path, id(members)): index})
    elif "properties" in schema:
        for name, each in schema["properties"].items():
            yield from _fields(each, (*path, name), forms)
    elif "items" in schema:
        entries = list(_fields(schema["items"], (*path, 0), forms))
        # A list of plain values is one field.
        yield from [(path, [entries[0][1]], forms)] if entries[0][0] == (*path, 0) else entries
    else:
        sample = "2027-03-15" if schema.get("format") == "date" else _SAMPLES[schema["type"]]
        yield path, schema.get("enum", [schema.get("const", sample)])[-1], forms


_ALL = [field for part in ("bond", "market") for field in _fields(_SCHEMA["properties"][part], (part,), {})]
FIELDS = [(path, value) for path, value, _ in _ALL]


def compatible_sets():
    """All the fields, in a few sets that can each be in one request."""
    sets = []
    for path, value, forms in _ALL:
        fitting = (each for each in sets if all(each[0].get(key, form) == form for key, form in forms.items()))
        if not (found := next(fitting, None)):
            sets.append(found := ({}, []))
        found[0].update(forms)
        found[1].append((path, value))
    return [fields for _, fields in sets]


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
