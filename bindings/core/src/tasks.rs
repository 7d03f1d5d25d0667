//! The calls of a task, without those whose request is of the wrong type.

use peis_kernel::{Job, TaskServer};
use peis_messages::PortType;

use crate::types::convert;

/// The calls of one task.
pub struct Jobs {
    pub(crate) server: TaskServer,
    pub(crate) request_type: PortType,
}

impl Jobs {
    /// The next call with a good request; the others fail. None once the node has stopped. Cancel-safe.
    pub async fn next(&mut self) -> Option<Job> {
        loop {
            let job = self.server.next().await?;
            match convert(job.request().value(), &self.request_type) {
                Ok(_) => return Some(job),
                Err(mismatch) => job.fail(format!("bad request: {mismatch}")),
            }
        }
    }
}
