//! `peis doctor`.

use peis_files::printable;
use peis_kernel::{Finding, JoinFlags, Severity};

use crate::failure::{Failure, Outcome};
use crate::{joining, output};

pub(crate) fn run(flags: &JoinFlags) -> Outcome {
    let findings = joining::block_on(async { Ok(flags.builder().diagnose().await) })?;
    for Finding { severity, what, advice, .. } in &findings {
        let mark = match severity {
            Severity::Fine => "ok",
            Severity::Fault => "FAULT",
            _ => "warning",
        };
        output::print(format_args!("{mark:8} {}", printable(what)))?;
        advice
            .iter()
            .try_for_each(|advice| output::print(format_args!("{:8} {}", "", printable(advice))))?;
    }
    match findings.iter().filter(|it| it.severity == Severity::Fault).count() {
        0 => Ok(()),
        1 => Err(Failure::operation("found a fault")),
        count => Err(Failure::operation(format_args!("found {count} faults"))),
    }
}
