//! `peis settings`: what the supervisors keep.

use std::collections::BTreeSet;
use std::time::Duration;

use peis_kernel::{Address, Error, JoinFlags, Name, Node, Version, Writing};
use peis_schema::Settings;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::failure::{Failure, Outcome};
use crate::{joining, output};

/// A supervisor gives its disk up sooner than this.
const PATIENCE: Duration = Duration::from_secs(15);
/// Characters of a value in the table.
const SHOWN_CHARACTERS: usize = 48;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    /// Also list what components have learned by themselves, such as a map
    #[arg(long)]
    all: bool,
    /// Forget this change, and put the file's value back
    #[arg(long, value_name = "ADDR", conflicts_with_all = ["json", "all"])]
    reset: Option<Address>,
}

/// The result of a supervisor's task `settings`.
#[derive(Deserialize)]
struct Listing {
    settings: Vec<Json>,
    fault: Option<String>,
    /// The folder of a store that was set aside.
    damaged: Option<String>,
}

pub(crate) fn run(args: &Args, flags: &JoinFlags) -> Outcome {
    let rows = joining::once(flags, "settings", async |node| {
        let mut rows = Vec::new();
        for supervisor in keeping_supervisors(node).await? {
            let listing = call(node, &supervisor, "settings", json!({})).await?;
            let Listing { settings, fault, damaged } =
                Listing::deserialize(listing).map_err(Failure::operation)?;
            if let Some(fault) = fault {
                output::note(format_args!(
                    "warning: {supervisor} cannot keep changes on disk: {fault}"
                ));
            }
            if let Some(folder) = damaged {
                output::note(format_args!(
                    "warning: {supervisor} may have lost earlier changes; its damaged store is in {folder}"
                ));
            }
            rows.extend(settings.into_iter().map(|row| (supervisor.clone(), row)));
        }
        if let Some(address) = &args.reset {
            reset(node, address, &rows).await?;
        }
        Ok(rows)
    })?;
    let rows = rows.into_iter().map(|(_, row)| row);
    let rows = Vec::from_iter(rows.filter(|row| args.all || row["kind"] != "learned"));
    match args.reset {
        Some(_) => Ok(()),
        None if args.json => output::print_json(&rows),
        None => print_table(&rows),
    }
}

/// Supervisors are known by their tuples, since they can have any name.
async fn keeping_supervisors(node: &Node) -> Outcome<BTreeSet<Name>> {
    let owners = async |pattern: &str| -> Outcome<BTreeSet<Name>> {
        Ok(node.list(pattern).await?.iter().map(|tuple| tuple.owner().clone()).collect())
    };
    let keeping = &owners("*:task.settings").await? & &owners("*:task.keep").await?;
    let others = &owners("*:components.*.req-state").await? - &keeping;
    if keeping.is_empty() && others.is_empty() {
        return Err(Failure::operation("no supervisor is running; start one with `peis init`"));
    }
    for supervisor in others {
        output::note(format_args!("{supervisor} keeps nothing, as its file has no `state`"));
    }
    Ok(keeping)
}

async fn call(node: &Node, supervisor: &Name, task: &str, request: Json) -> Outcome<Json> {
    let answer = async { node.call(format!("{supervisor}:{task}"), request).await?.result().await };
    match tokio::time::timeout(PATIENCE, answer).await {
        Ok(Err(Error::TaskFailed { cause, .. })) => Err(Failure::operation(cause)),
        Ok(answer) => Ok(answer?),
        Err(_) => Err(Failure::operation(format_args!("{supervisor} does not answer"))),
    }
}

async fn reset(node: &Node, address: &Address, rows: &[(Name, Json)]) -> Outcome {
    let address = address.to_string();
    let keepers = Vec::from_iter(rows.iter().filter(|(_, row)| row["address"] == address));
    if keepers.is_empty() {
        let kept = rows.iter().filter_map(|(_, row)| row["address"].as_str());
        let guess = peis_files::suggestion(&address, kept);
        return Err(Failure::operation(format_args!("no change to {address} is kept{guess}")));
    }
    for (supervisor, _) in keepers {
        call(node, supervisor, "reset", json!({ "address": address })).await?;
    }
    Ok(())
}

fn print_table(rows: &[Json]) -> Outcome {
    if rows.is_empty() {
        output::note("no change is kept");
        return Ok(());
    }
    let cells = |row: &Json| {
        let value = if row["removed"] == true { "(removed)".into() } else { cell(&row["value"]) };
        let text = |field: &str| {
            peis_files::printable(row[field].as_str().unwrap_or_default()).to_string()
        };
        [text("address"), value, row.get("file").map_or("-".into(), cell), text("note")]
    };
    let titles = ["ADDRESS", "VALUE", "IN THE FILE", ""].map(String::from);
    let lines = Vec::from_iter([titles].into_iter().chain(rows.iter().map(cells)));
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
    let [first, second, third] = [0, 1, 2].map(|column| width(column).unwrap_or(0));
    lines.iter().try_for_each(|[address, value, file, note]| {
        output::print(
            format!("{address:first$}  {value:second$}  {file:third$}  {note}").trim_end(),
        )
    })
}

fn cell(value: &Json) -> String {
    let text =
        value.as_str().filter(|it| !it.is_empty()).map_or_else(|| value.to_string(), String::from);
    let text = peis_files::printable(&text).to_string();
    match text.char_indices().nth(SHOWN_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

/// For a node that is a supervisor's component: writes the settings that the supervisor has kept.
pub(super) fn take_up_kept(node: &Node, deadline: Duration) -> Vec<Writing<Version>> {
    let is_component = std::env::var("PEIS_NAME").is_ok_and(|name| name == node.name().as_str());
    let settings = Settings::from_environment().ok().filter(|_| is_component).unwrap_or_default();
    let writes = settings.kept_values().map(|(key, value)| match value {
        Some(value) => node.set(key, value.clone()),
        None => node.delete(key),
    });
    writes.map(|write| write.deadline(deadline).into_future()).collect()
}
