//! The rules for names and keys.

const NAME_BYTES: usize = 32;
const KEY_BYTES: usize = 255;

/// A node's name, which is also its namespace.
#[derive(Debug, Clone, Copy)]
pub struct Name {
    bytes: [u8; NAME_BYTES],
    length: u8,
}

impl Name {
    /// None unless the text is 1 to 32 letters, digits, `-` and `_`.
    pub const fn new(text: &str) -> Option<Self> {
        let (text, mut bytes, mut length) = (text.as_bytes(), [0; NAME_BYTES], 0);
        while length < text.len() {
            if length == NAME_BYTES || !is_allowed(text[length]) {
                return None;
            }
            bytes[length] = text[length];
            length += 1;
        }
        if length == 0 { None } else { Some(Self { bytes, length: length as u8 }) }
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.length.into()).unwrap_or_default()
    }
}

const fn is_allowed(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_'
}

pub(crate) fn is_writable_key(key: &[u8]) -> bool {
    let is_part = |part: &[u8]| !part.is_empty() && part.iter().all(|byte| is_allowed(*byte));
    let is_kernels = key.first_chunk::<7>().is_some_and(|it| it.eq_ignore_ascii_case(b"kernel."));
    key.len() <= KEY_BYTES && !is_kernels && key.split(|byte| *byte == b'.').all(is_part)
}
