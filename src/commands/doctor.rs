//! `peis doctor`: checks this host and the network, and then the wiring of the running ecology.

use peis_files::printable;
use peis_kernel::{Finding, JoinFlags, Severity};
use peis_wiring::{Fault, Snapshot};
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::{joining, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print only the faults, as {"faults": [{"address", "cause"}]}
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &Args, flags: &JoinFlags) -> Outcome {
    let findings = joining::block_on(async { Ok(flags.builder().diagnose().await) })?;
    let host_faults = Vec::from_iter(findings.iter().filter(|it| it.severity == Severity::Fault));
    let faults = match wiring_faults(flags) {
        Ok(faults) => faults,
        // The findings say why no node can join.
        Err(_) if !host_faults.is_empty() => None,
        Err(failure) => return Err(failure),
    };
    if args.json {
        if faults.is_none() {
            peis_console::note("warning: no node was found, so no wiring was checked");
        }
        print_json(&host_faults, faults.as_deref().unwrap_or_default())?;
    } else {
        findings.iter().try_for_each(print_finding)?;
        faults.as_deref().map_or(Ok(()), print_wiring)?;
    }
    match host_faults.len() + faults.map_or(0, |faults| faults.len()) {
        0 => Ok(()),
        1 => Err(Failure::operation("found a fault")),
        count => Err(Failure::operation(format_args!("found {count} faults"))),
    }
}

/// None if no node runs.
fn wiring_faults(flags: &JoinFlags) -> Outcome<Option<Vec<Fault>>> {
    // Here `--name` is a name to check for a clash, not one to take.
    let builder = flags.builder().unique_name("doctor").leaf();
    joining::block_on(joining::with_node(builder, async |node| {
        let snapshot = Snapshot::take(node).await;
        Ok((!node.peers().is_empty()).then(|| snapshot.faults()))
    }))
}

/// A fault of the host or the network concerns no tuple, so its address is empty.
fn print_json(host_faults: &[&Finding], faults: &[Fault]) -> Outcome {
    let of_host = host_faults.iter().map(|Finding { what, advice, .. }| {
        let cause = advice.iter().fold(what.clone(), |cause, advice| format!("{cause} {advice}"));
        json!({ "address": "", "cause": cause })
    });
    let all = Vec::from_iter(of_host.chain(faults.iter().map(|fault| json!(fault))));
    output::print_json(&json!({ "faults": all }))
}

fn print_finding(Finding { severity, what, advice, .. }: &Finding) -> Outcome {
    let mark = match severity {
        Severity::Fine => "ok",
        Severity::Fault => "FAULT",
        _ => "warning",
    };
    print_line(mark, what)?;
    advice.iter().try_for_each(|advice| print_line("", advice))
}

fn print_wiring(faults: &[Fault]) -> Outcome {
    if faults.is_empty() {
        return print_line("ok", "The links are sound, and no component has failed.");
    }
    faults.iter().try_for_each(|fault| print_line("FAULT", &fault.to_string()))
}

fn print_line(mark: &str, text: &str) -> Outcome {
    output::print(format_args!("{mark:8} {}", printable(text)))
}
