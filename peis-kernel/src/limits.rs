//! The sizes and counts that a node accepts. Past one, the caller or peer gets a refusal.

/// Bytes in a node's name.
pub const NAME_BYTES: usize = 64;
/// Bytes in a key, or in the key of a pattern.
pub const KEY_BYTES: usize = 255;
/// Bytes in a field, the part of `owner:key#field` after the `#`.
pub const FIELD_BYTES: usize = 255;
/// Bytes in a media type.
pub const MEDIA_TYPE_BYTES: usize = 255;
/// Bytes in a value: 16 MiB.
pub const VALUE_BYTES: usize = 16 << 20;
/// Bytes in the value that a pattern filters on.
pub const FILTER_BYTES: usize = 4096;
/// Meta tuples in one chain.
pub const META_DEPTH: usize = 8;
/// Bytes in the reason for a refusal; a longer one is cut.
pub const REASON_BYTES: usize = 1024;
/// Seconds from a write to its deadline.
pub const DEADLINE_SECONDS: u64 = 60;

/// Tuples in one namespace.
pub const TUPLES: usize = 2 << 20;
/// Bytes of all values in one namespace, past which writes are refused: 1 GiB.
pub const NAMESPACE_BYTES: usize = 1 << 30;
/// Changes that an owner queues for one *every* subscription.
pub const QUEUED_CHANGES: usize = 16_384;
/// Bytes of values that an owner queues for one *every* subscription: 64 MiB.
pub const QUEUED_BYTES: usize = 64 << 20;
/// Unanswered requests from one node to one owner; further ones wait at the caller.
pub const OPEN_REQUESTS: usize = 1024;
/// Subscriptions that one owner serves.
pub const SUBSCRIPTIONS: usize = 65_536;
/// Writes to kept keys that share one sync; further ones wait for the next.
pub const GROUPED_WRITES: usize = 1024;
/// Bytes of values, past which no further write shares a sync: 4 MiB.
pub const GROUPED_BYTES: usize = 4 << 20;

/// Nodes in one ecology, counting those lost in the last ten minutes.
pub const NODES: usize = 16_384;
/// Links of one node.
pub const LINKS: usize = 900;
/// QUIC handshakes that one node answers at a time.
pub const HANDSHAKES: usize = 64;
/// Network addresses of one node.
pub const ADDRESSES: usize = 16;
/// Bytes in a frame on a link. Larger values travel in pieces.
pub const FRAME_BYTES: usize = 80 << 10;
/// Bytes that a relay holds for one link; it drops what comes beyond: 4 MiB.
pub const RELAYED_BYTES: usize = 4 << 20;
