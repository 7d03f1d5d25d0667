//! The configurator: keeps each request served by the cheapest components that work.
//!
//! In each step it reads the ecology into a [`Catalogue`], lets a [`Search`] choose the components
//! and links for each request, and has the [`Reconciler`] start, link and stop them.

mod catalogue;
mod output_health;
mod reconciler;
mod search;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use catalogue::{Catalogue, target};
use output_health::OutputHealth;
use peis_kernel::Address;
use peis_messages::PortType;
use peis_schema::{Declaration, Job, Latch, Param, Schema, Step, Task, Trouble};
use reconciler::Reconciler;
use schemars::JsonSchema;
use search::{Configuration, Need, Search};
use serde::{Deserialize, Serialize};
use serde_json::json;

/// What is to be provided: give `input`, `type` or both.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Request {
    /// The input to keep served, such as `vacuum:in.fix`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    input: Option<Address>,
    /// The name of the type; by default that of the input.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    type_name: Option<String>,
    /// Whom the values must be about; by default the subject of the input's component.
    #[serde(skip_serializing_if = "Option::is_none")]
    of: Option<String>,
}

/// How one request stands.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
struct Service {
    /// What was asked for.
    request: Request,
    #[serde(flatten)]
    configuration: Configuration,
    /// Why there is no configuration.
    missing: Option<String>,
}

pub(crate) struct Configurator {
    provide: Task<Request>,
    serve: Param<Vec<InputAddress>>,
    configurations: Latch<Vec<Service>>,
    catalogue: Option<Catalogue>,
    /// The parameter's requests come first, and have no job.
    services: Vec<(Option<Job>, Service)>,
    output_health: OutputHealth,
    reconciler: Reconciler,
}

impl Schema for Configurator {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<InputAddress>().uses::<Request>().uses::<Service>();
        it.summary("Starts and wires the cheapest components that give what is asked for");
        Self {
            provide: it.task(
                "provide",
                r#"keep {"input"} served, or a {"type", "of"} provided, until cancelled"#,
            ),
            serve: it.param(
                "serve",
                Vec::new(),
                "",
                "inputs to keep served, like localization:in.fix",
            ),
            configurations: Latch::new(
                it.output("configurations", "how each request is served, or why not"),
            ),
            catalogue: None,
            services: Vec::new(),
            output_health: OutputHealth::default(),
            reconciler: Reconciler::default(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.take_requests(step);
        let catalogue = Catalogue::survey(step, self.catalogue.take());
        let catalogue = &*self.catalogue.insert(
            catalogue.ok_or_else(|| Trouble::waiting("the descriptions have not come yet"))?,
        );
        let chosen = self.services.iter().flat_map(|(_, service)| {
            service.configuration.links.values().chain(&service.configuration.source)
        });
        let ours = catalogue
            .entries
            .values()
            .flat_map(|entry| entry.inputs.values())
            .filter(|input| input.writer == catalogue.me);
        self.output_health.update(
            step,
            catalogue,
            chosen.cloned().chain(ours.filter_map(target)).collect(),
        );

        let (silent, mut components, mut links) =
            (self.output_health.silent(), BTreeSet::new(), BTreeMap::new());
        for (job, service) in &mut self.services {
            let found = service
                .request
                .need(catalogue)
                .and_then(|need| Search::new(catalogue, &silent, &links).run(need));
            let is_new =
                service.missing.is_none() && service.configuration == Configuration::default();
            let (request, missing) = (service.request.clone(), found.as_ref().err().cloned());
            let updated = Service { request, missing, configuration: found.unwrap_or_default() };
            // A request that cannot be met at first fails. One that once was met waits for a
            // repair.
            match (job, &updated.missing) {
                (Some(job), Some(cause)) if is_new => step.fail(*job, cause),
                (Some(job), _) if updated != *service => step.progress(*job, &updated),
                _ => {}
            }
            components.extend(updated.configuration.components.iter().cloned());
            links.extend(updated.configuration.links.clone());
            *service = updated;
        }
        self.reconciler.apply(step, catalogue, &self.output_health, &components, &links);
        self.configurations
            .show(step, Some(self.services.iter().map(|(_, service)| service.clone()).collect()));
        self.services
            .iter()
            .find_map(|(_, service)| service.missing.as_ref())
            .map_or(Ok(()), |cause| Err(Trouble::waiting(cause)))
    }
}

impl Configurator {
    fn take_requests(&mut self, step: &mut Step) {
        let service = |request| Service { request, ..Service::default() };
        self.services.retain(|(job, _)| job.is_none_or(|job| !step.is_cancelled(job)));
        if let Some(inputs) = step.changed(&self.serve) {
            let standing = inputs.into_iter().map(|input| {
                (None, service(Request { input: Some(input.0), ..Request::default() }))
            });
            self.services =
                standing.chain(self.services.drain(..).filter(|(job, _)| job.is_some())).collect();
        }
        while let Some((job, request)) = step.accept(&self.provide) {
            self.services.push((Some(job), service(request)));
        }
    }
}

impl Request {
    fn need(&self, catalogue: &Catalogue) -> Result<Need, String> {
        let input = self.input.as_ref().map(|Address { owner, key }| {
            (owner.to_string(), key.as_str().strip_prefix("in.").unwrap_or(key.as_str()).to_owned())
        });
        let described = input.as_ref().and_then(|(owner, name)| {
            let description = &catalogue.entries.get(owner)?.description;
            Some((
                description.inputs.iter().find(|port| port.name == *name)?.port_type.clone(),
                description.subject.clone(),
            ))
        });
        let (described_type, subject) = described.unzip();
        let port_type = match (described_type, &self.type_name, &self.input) {
            (Some(described), asked, _)
                if asked.as_ref().is_none_or(|name| name == described.name()) =>
            {
                described
            }
            // A request gives only a name, so any schema will do.
            (_, Some(name), _) => Arc::new(PortType::new(name, json!({}))),
            (_, None, Some(input)) => {
                return Err(format!("no description gives the type of {input}"));
            }
            (_, None, None) => return Err(r#"bad request: give "input", "type" or both"#.into()),
        };
        let consumers = input.iter().map(|(owner, _)| owner.clone()).collect();
        Ok(Need { port_type, subject: self.of.clone().or(subject.flatten()), input, consumers })
    }
}

/// The meta tuple of an input, such as `localization:in.fix`.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Address")]
struct InputAddress(#[schemars(with = "String")] Address);
