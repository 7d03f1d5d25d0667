"""Checks a recording's schemas against Foxglove's rules, and its messages against their schemas.

Prints a JSON object that gives, for each topic, the schema name or else the encoding of each
message, without repeats in a row.
"""

import json
import sys

from jsonschema import Draft202012Validator
from mcap.reader import make_reader

PLAIN = ("boolean", "string", "number", "integer")


def check_for_foxglove(schema, place):
    """Its parser drops a channel whose `properties` break one of these rules."""
    assert schema.get("type") == "object", f"{place} is not an object"
    assert isinstance(schema.get("properties"), dict), f"{place} has no properties"
    for name, field in schema["properties"].items():
        assert "oneOf" not in field, f"{place}.{name} has a oneOf"
        element = field.get("items", {}) if field.get("type") == "array" else field
        assert "contentEncoding" not in element, f"{place}.{name} is encoded"
        if element.get("type") not in PLAIN:
            check_for_foxglove(element, f"{place}.{name}")


def validator_for(schema):
    assert schema.encoding == "jsonschema"
    parsed = json.loads(schema.data)
    Draft202012Validator.check_schema(parsed)
    check_for_foxglove(parsed, schema.name)
    return Draft202012Validator(parsed)


with open(sys.argv[1], "rb") as file:
    reader = make_reader(file, validate_crcs=True)
    schemas = reader.get_summary().schemas
    assert len({schema.name for schema in schemas.values()}) == len(schemas), "names repeat"
    validators = {number: validator_for(schema) for number, schema in schemas.items()}
    topics = {}
    for schema, channel, message in reader.iter_messages():
        assert (schema is not None) == (channel.message_encoding == "json"), channel.topic
        if schema is not None:
            for error in validators[schema.id].iter_errors(json.loads(message.data)):
                sys.exit(f"{channel.topic} at {error.json_path}: {error.message}")
        label = schema.name if schema else channel.message_encoding
        labels = topics.setdefault(channel.topic, [])
        if labels[-1:] != [label]:
            labels.append(label)
    print(json.dumps(topics))
