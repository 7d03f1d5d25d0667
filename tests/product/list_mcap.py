"""Prints each message of an MCAP file, as read through its index."""

import json
import sys

from mcap.reader import make_reader

with open(sys.argv[1], "rb") as file:
    reader = make_reader(file, validate_crcs=True)
    assert reader.get_summary().chunk_indexes
    for schema, channel, message in reader.iter_messages():
        is_json = channel.message_encoding == "json"
        value = json.loads(message.data) if is_json else message.data
        if schema is not None:
            assert json.loads(schema.data)["properties"].keys() == value.keys()
        media_type = channel.metadata.get("media_type")
        print(channel.topic, channel.message_encoding, media_type, value)
