//! What this node asks of owners, itself included: requests and subscriptions.

mod request;
mod requests;
mod source;
mod subscription;
mod subscriptions;

pub(crate) use request::{Action, Edit, Outcome, Request, interpret};
pub(crate) use requests::Requests;
pub(crate) use subscriptions::Subscriptions;
