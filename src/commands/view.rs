//! `peis view`.

use peis_kernel::JoinFlags;
use tupleview::Inspector;

use crate::failure::{Failure, Outcome};
use crate::joining;

pub(crate) fn run(flags: &JoinFlags) -> Outcome {
    let inspector = Inspector::new(flags.builder())?;
    peis_console::limit_stopping().map_err(Failure::operation)?;
    joining::block_on(async {
        Ok(inspector.run(peis_console::stop_signal().map_err(Failure::operation)?).await?)
    })
}
