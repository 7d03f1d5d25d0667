//! Finding out why nodes do not meet, and saying so in plain words.

mod host;
mod network;
mod probe;

use std::fmt::Display;

use crate::api::options::GivenOptions;
use crate::{JoinError, NodeBuilder, RunId};

/// How much a [`Finding`] matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// As it should be.
    Fine,
    /// It may be meant, or it may be the cause.
    Warning,
    /// Something cannot work.
    Fault,
}

/// One result of [`NodeBuilder::diagnose`], for a person to read.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// How much it matters.
    pub severity: Severity,
    /// What was found.
    pub what: String,
    /// What to do about it.
    pub advice: Option<String>,
}

#[derive(Default)]
struct Report(Vec<Finding>);

impl Report {
    fn fine(&mut self, what: impl Display) {
        self.0.push(Finding { severity: Severity::Fine, what: what.to_string(), advice: None });
    }

    fn add(&mut self, severity: Severity, what: impl Display, advice: impl Display) {
        let finding =
            Finding { severity, what: what.to_string(), advice: Some(advice.to_string()) };
        if !self.0.contains(&finding) {
            self.0.push(finding);
        }
    }
}

const MAKE_A_KEY: &str =
    "Run `peis key new` on one host, copy the file to the others, and restart their nodes.";

impl NodeBuilder {
    /// Examines what joining with these options would meet, which takes a few seconds.
    /// It needs a tokio runtime.
    pub async fn diagnose(self) -> Vec<Finding> {
        let mut report = Report::default();
        match examine(&mut report, self.given).await {
            Ok(()) => {}
            Err(JoinError::NoKey) => report.add(
                Severity::Fault,
                "There is no key, so no other host can be reached.",
                MAKE_A_KEY,
            ),
            Err(error) => {
                report.add(Severity::Fault, error, "No node can join until that is mended.")
            }
        }
        report.0
    }
}

async fn examine(report: &mut Report, given: GivenOptions) -> Result<(), JoinError> {
    let wanted_name = given.chosen_name().map(|name| name.parse()).transpose()?;
    let name = Some(format!("doctor-{:?}", RunId::random()));
    let options = GivenOptions {
        name,
        is_leaf: true,
        #[cfg(feature = "keep")]
        keep: Vec::new(),
        ..given.clone()
    }
    .resolve()?;
    host::check_key(report, &options, given.chosen_key_file().as_deref());

    let listens = options.network.as_ref().is_some_and(|network| network.uses_mdns);
    let joining = async {
        let node = options.join().await?;
        node.discover().await;
        Ok::<_, JoinError>(node)
    };
    let (node, heard) = tokio::join!(joining, network::listen(listens));
    let node = node?;
    host::check_members(report, &node, &options.label);
    host::check_siblings(report, &node, &options.label);
    host::check_names(report, &node, wanted_name).await;
    if let Some(network) = &options.network {
        network::check(report, &node, &options.label, &network.connect, heard).await;
    }
    host::check_stores(report, &node).await;
    host::check_clocks(report, &node).await;
    node.leave().await;
    Ok(())
}

/// "a, b, c and 4 more".
fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    const SHOWN: usize = 6;
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_at_checked(SHOWN) {
        Some((shown, rest @ [_, ..])) => format!("{} and {} more", shown.join(", "), rest.len()),
        _ => items.join(", "),
    }
}
