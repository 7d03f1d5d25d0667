//! The sizes and counts that a node accepts. Past one, the caller or peer gets a refusal.

/// Bytes in a node's name.
pub const NAME_BYTES: usize = 64;
/// Bytes in a key, or in the key of a pattern.
pub const KEY_BYTES: usize = 255;
/// Bytes in a media type.
pub const MEDIA_TYPE_BYTES: usize = 255;
/// Bytes in a value: 16 MiB.
pub const VALUE_BYTES: usize = 16 << 20;
/// Bytes in the value that a pattern filters on.
pub const FILTER_BYTES: usize = 4096;
/// Meta tuples in one chain.
pub const META_DEPTH: usize = 8;
