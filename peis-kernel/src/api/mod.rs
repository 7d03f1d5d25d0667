//! The methods of [`Node`], and the builders, streams and guards that they return.

mod addressing;
mod budget;
mod builder;
mod callback;
mod chain;
mod field_filter;
#[cfg(feature = "clap")]
mod flags;
mod follow;
mod forward;
mod guard;
mod joining;
#[cfg(feature = "keep")]
mod keeping;
mod lease;
mod node;
mod open_files;
pub(crate) mod options;
mod proposal;
mod read;
mod watch;
mod write;

pub use addressing::{IntoAddress, IntoPattern};
pub use builder::NodeBuilder;
pub use callback::Callback;
pub use field_filter::FieldFilter;
#[cfg(feature = "clap")]
pub use flags::JoinFlags;
pub use follow::Follow;
pub use forward::Forwarding;
pub use guard::{Guard, Handler};
pub use lease::Lease;
pub use node::{Node, Peer};
pub use open_files::runtime;
pub use proposal::Proposal;
pub use read::Read;
pub use watch::Subscription;
pub use write::{Write, Writing};

/// What the builders of reads and writes turn into when awaited.
type Boxed<T> = std::pin::Pin<Box<dyn Future<Output = Result<T, crate::Error>> + Send>>;
