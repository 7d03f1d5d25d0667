//! Working out a write's result: the tuple's new value, or the reason to refuse it.

use bytes::Bytes;

use super::Owner;
use crate::model::{MediaType, ONLY_READ};
use crate::wire::{Answer, Condition, Operation, Write};
use crate::{Key, Tuple, Value, limits};

pub(super) const DO_QUIT: &str = "kernel.do-quit";

pub(super) fn refusal(reason: &str) -> Answer<Tuple> {
    Answer::Refused(reason[..reason.floor_char_boundary(limits::REASON_BYTES)].into())
}

pub(super) fn is_kernels(key: &Key) -> bool {
    key.as_str().starts_with("kernel.")
}

impl Owner {
    /// The value that the tuple would hold, or none if it would go.
    pub(super) fn evaluate(
        &self,
        write: &Write,
        body: &Bytes,
    ) -> Result<Option<Value>, Answer<Tuple>> {
        if is_kernels(&write.key) && write.key.as_str() != DO_QUIT {
            return Err(refusal("kernel.* is read-only"));
        }
        let current = self.store.get(&write.key);
        let holds = match write.condition {
            Condition::Always => true,
            Condition::IfAbsent => current.is_none(),
            Condition::IfVersion(version) => current.map(Tuple::version) == Some(version),
        };
        if !holds {
            return Err(Answer::Conflict);
        }
        let value =
            |media_type: &MediaType| Value { media_type: media_type.clone(), bytes: body.clone() };
        let value = match (&write.operation, current) {
            (Operation::Delete | Operation::Take, Some(_)) => return Ok(None),
            (Operation::Delete | Operation::Take, None) => return Err(Answer::NotFound),
            (Operation::Append(media_type), Some(current)) => {
                appended(current.value(), &value(media_type)).map_err(refusal)?
            }
            (Operation::Set(media_type) | Operation::Append(media_type), _) => value(media_type),
        };
        let others_bytes = self.store.bytes() - current.map_or(0, Tuple::size);
        if value.bytes.len() > limits::VALUE_BYTES {
            Err(refusal("a value holds at most 16 MiB"))
        } else if current.is_none() && self.store.len() >= limits::TUPLES {
            Err(refusal("the namespace holds as many tuples as it can"))
        } else if others_bytes + value.bytes.len() > limits::NAMESPACE_BYTES {
            Err(refusal("the namespace holds as many bytes as it can"))
        } else if value.media_type == MediaType::Meta
            && let Some(Err(malformed)) = value.target()
        {
            Err(refusal(&malformed.to_string()))
        } else if redirects_output_to_field(&write.key, &value) {
            Err(refusal(&format!("an output is written to its target, and {ONLY_READ}")))
        } else {
            Ok(Some(value))
        }
    }
}

fn redirects_output_to_field(key: &Key, value: &Value) -> bool {
    key.as_str().starts_with("out.")
        && matches!(value.target(), Some(Ok(target)) if target.field().is_some())
}

/// Strings join as text, JSON arrays as one array, and other bytes if their media type is the same.
fn appended(head: &Value, tail: &Value) -> Result<Value, &'static str> {
    let bytes = match (&head.media_type, &tail.media_type) {
        (MediaType::Meta | MediaType::Postcard, _) => None,
        (MediaType::Json | MediaType::Text, _)
            if let (Some(head), Some(tail)) = (head.as_str(), tail.as_str()) =>
        {
            return Ok(Value::text(head + tail));
        }
        (MediaType::Json, MediaType::Json) => joined_arrays(&head.bytes, &tail.bytes),
        (first, second) => (first == second).then(|| [&head.bytes[..], &tail.bytes].concat()),
    };
    let mismatch = "only two strings, two JSON arrays, or bytes of one media type can be joined";
    Ok(Value { media_type: head.media_type.clone(), bytes: bytes.ok_or(mismatch)?.into() })
}

fn joined_arrays(head: &[u8], tail: &[u8]) -> Option<Vec<u8>> {
    fn items(array: &[u8]) -> Option<&[u8]> {
        Some(array.trim_ascii().strip_prefix(b"[")?.strip_suffix(b"]")?.trim_ascii())
    }
    let (head, tail) = (items(head)?, items(tail)?);
    let comma: &[u8] = if head.is_empty() || tail.is_empty() { b"" } else { b"," };
    Some([b"[", head, comma, tail, b"]"].concat())
}
