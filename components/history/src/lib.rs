//! The component `history`, which stores how tuples change over time, in SQLite or PostgreSQL.
//!
//! [`component`] is the component. A [`Query`] reads what it has stored, either through its task
//! `read` or from the [`Store`] itself:
//!
//! ```no_run
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let store: peis_history::Store = "history.db".parse()?;
//! let mut query = Some(peis_history::Query::new("bedroom:celsius"));
//! while let Some(asked) = query {
//!     let page = store.read(&asked)?;
//!     page.rows.iter().for_each(|row| println!("{row:?}"));
//!     query = asked.after(&page);
//! }
//! # Ok(()) }
//! ```
//!
//! Changes flow from `intake`, on the node's runtime, through a bounded `queue` to `writing`, on a
//! thread of its own. So a slow database never stalls the node. `reading` has connections of its own.

mod change;
mod component;
mod intake;
mod intervals;
mod query;
mod queue;
mod reading;
mod serving;
mod store;
#[cfg(test)]
mod tests;
mod time;
mod writing;

pub use component::component;
pub use query::{Entry, Page, Query, Row};
pub use store::{Store, StoreError};
