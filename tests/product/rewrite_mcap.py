"""Copies a recording in the ways that other MCAP tools do, each to WAY.mcap."""

import sys
from collections import Counter
from typing import Any

from mcap.reader import make_reader
from mcap.records import Channel, Message, Schema
from mcap.writer import CompressionType, IndexType, Writer

Entry = tuple[Schema | None, Channel, Message]

with open(sys.argv[1], "rb") as source:
    reader = make_reader(source, validate_crcs=True)
    entries = list(reader.iter_messages())
    marks = list(reader.iter_metadata())
    print(*{chunk.compression for chunk in reader.get_summary().chunk_indexes})


def copy(
    way: str, kept: list[Entry], has_mark: bool = False, is_bare: bool = False, **options: Any
) -> None:
    """The channels get other numbers, and each channel's messages are numbered afresh."""
    with open(f"{way}.mcap", "wb") as file:
        writer = Writer(file, **options)
        writer.start()
        writer.add_attachment(0, 0, "note.txt", "text/plain", b"hello")
        added = writer.register_channel("/added", "json", 0)
        writer.add_message(added, 1, b"{}", 1)
        numbers: dict[int, int] = {}
        for schema, channel, _ in reversed(kept):
            if channel.id not in numbers:
                number = schema and writer.register_schema(
                    schema.name, schema.encoding, schema.data
                )
                metadata = {} if is_bare else channel.metadata | {"copied": "yes"}
                numbers[channel.id] = writer.register_channel(
                    channel.topic, channel.message_encoding, number or 0, metadata
                )
        counts: Counter[int] = Counter()
        for _, channel, message in kept:
            counts[channel.id] += 1
            writer.add_message(
                numbers[channel.id],
                message.log_time,
                message.data,
                message.publish_time,
                counts[channel.id],
            )
        for mark in marks if has_mark else []:
            writer.add_metadata(mark.name, mark.metadata)
        writer.finish()


copy("zstd", entries, has_mark=True)
copy("lz4", entries, compression=CompressionType.LZ4, chunk_size=1, enable_crcs=False)
copy("plain", entries, compression=CompressionType.NONE)
copy(
    "no-summary",
    entries,
    use_chunking=False,
    index_types=IndexType.NONE,
    repeat_channels=False,
    repeat_schemas=False,
    use_statistics=False,
    use_summary_offsets=False,
)
copy("by-topic", sorted(entries, key=lambda entry: entry[1].topic))
copy("filtered", [it for it in entries if not it[1].topic.startswith(("/oven/", "/lamp/order"))])
copy("bare", [it for it in entries if it[1].topic.startswith("/")], is_bare=True)
