//! The ways in which a simulated run can fail.

use peis_files::FileError;
use peis_init::InitError;
use peis_schema::EnsembleError;
use peis_sim::SceneError;

/// Why a simulated run did not succeed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// A file is wrong.
    #[error(transparent)]
    BadFile(#[from] FileError),
    /// What was asked for is impossible.
    #[error(transparent)]
    BadScene(#[from] SceneError),
    /// The processes could not be run.
    #[error(transparent)]
    Supervisor(#[from] InitError),
    /// The run began, and failed.
    #[error("{0}")]
    Failed(String),
}

impl From<EnsembleError> for RunError {
    fn from(error: EnsembleError) -> Self {
        Self::Failed(error.to_string())
    }
}
