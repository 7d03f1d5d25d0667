//! Tasks: long actions, as a convention on tuples in the server's namespace.
//!
//! | key | writer | value |
//! |---|---|---|
//! | `task.NAME` | server | the offer: what the task does |
//! | `task.NAME.ID.request` | caller | the arguments; removing it cancels the call |
//! | `task.NAME.ID.status` | server | a [`TaskState`]; a final one expires after a while |

mod caller;
mod reports;
mod server;
mod state;

pub use caller::{Call, CallBuilder};
pub(crate) use server::Offers;
pub use server::{Job, TaskServer};
pub use state::TaskState;
