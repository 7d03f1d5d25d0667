//! A brokerless tuplespace for robots, appliances and sensors.
//!
//! Each [`Node`] owns a namespace of tuples, addressed as `owner:key`. Anyone may read, watch or
//! write any namespace; its owner puts all writes in one order. Nodes find each other by
//! themselves, and an owner's tuples vanish everywhere when it leaves.
//!
//! ```no_run
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let node = peis_kernel::Node::join("thermostat").await?;
//! node.set("target", 21.5).await?; // its own namespace
//! node.set("heater:power", "on").await?; // another's
//! let mut sensors = node.watch("*:celsius")?;
//! while let Some(event) = sensors.next().await {
//!     println!("{event}");
//! }
//! # Ok(()) }
//! ```
//!
//! | To | Use |
//! |---|---|
//! | write | [`Node::set`], [`Node::append`], [`Node::delete`], [`Node::take`], [`Node::lease`] |
//! | read | [`Node::get`], [`Node::list`], [`Node::watch`], [`Node::watch_every`] |
//! | rewire | [`Node::link`], [`Node::follow`], [`Read::follow`], [`Write::follow`], [`Node::forward_outputs`] |
//! | guard keys | [`Node::protect`], [`Node::check`], [`Node::handle`] |
//! | keep tuples on disk | `NodeBuilder::keep`, with the cargo feature `keep` |
//! | run long actions | [`Node::offer`], [`Node::call`] |

mod api;
mod bad_path;
mod doctor;
mod driver;
mod engine;
mod error;
mod key;
pub mod limits;
mod model;
mod task;
mod time;
mod wire;

#[cfg(feature = "clap")]
pub use api::JoinFlags;
pub use api::{
    Callback, FieldFilter, Follow, Forwarding, Guard, Handler, IntoAddress, IntoPattern, Lease,
    Node, NodeBuilder, Peer, Proposal, Read, Subscription, Write, Writing, runtime,
};
pub use doctor::{Finding, Severity};
#[cfg(fuzzing)]
#[doc(hidden)]
pub use engine::fuzzing::fuzz_link;
pub use error::{Error, JoinError, Stopped};
pub use key::{EcologyKey, KeyError};
pub use model::{
    Address, Event, IntoValue, Key, Name, ParseError, Pattern, Removal, RunId, Tuple, Value,
    ValueError, Version,
};
pub use task::{Call, CallBuilder, Job, TaskServer, TaskState};
