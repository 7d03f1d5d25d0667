//! The numbers by which the engine's layers, and its callers, refer to what the engine holds.
//!
//! They are here so that a lower layer can carry an upper one's number without knowing that layer.

/// A connection to another node. A newer link has a higher number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LinkId(pub(super) u64);

/// This node's number for a channel. Never zero, never reused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ChannelId(pub(super) u64);

/// Rises with each request of a run, so that an owner can tell a repeat from a new one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RequestId(pub(super) u64);

/// One of this node's subscriptions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SubscriptionId(pub(super) u64);

/// A guard on some of this node's keys. A newer guard has a higher number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct GuardId(pub(super) u64);
