//! The configurator: keeps each request served by the cheapest components that work.

mod catalogue;
mod pulse;
mod rigging;
mod search;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use catalogue::{Catalogue, target};
use peis_kernel::Address;
use peis_messages::PortType;
use peis_schema::{Declaration, Job, Latch, Param, Schema, Step, Task, Trouble};
use pulse::Pulse;
use rigging::Rigging;
use schemars::JsonSchema;
use search::{Configuration, Need, Search};
use serde::{Deserialize, Serialize};
use serde_json::json;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Request {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    input: Option<Address>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    kind: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    of: Option<String>,
}

/// How one request stands.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
struct Service {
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
    pulse: Pulse,
    rigging: Rigging,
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
            pulse: Pulse::default(),
            rigging: Rigging::default(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.take_requests(step);
        let catalogue = Catalogue::survey(step, self.catalogue.take());
        let catalogue = &*self.catalogue.insert(
            catalogue.ok_or_else(|| Trouble::waiting("the descriptions have not come yet"))?,
        );
        let chosen = self
            .services
            .iter()
            .flat_map(|(_, it)| it.configuration.links.values().chain(&it.configuration.source));
        let ours = catalogue
            .entries
            .values()
            .flat_map(|it| it.inputs.values())
            .filter(|it| it.writer == catalogue.me);
        self.pulse.take(step, catalogue, chosen.cloned().chain(ours.filter_map(target)).collect());

        let (silent, mut components, mut links) =
            (self.pulse.silent(), BTreeSet::new(), BTreeMap::new());
        for (job, service) in &mut self.services {
            let found = service
                .request
                .need(catalogue)
                .and_then(|need| Search::new(catalogue, &silent, &links).run(need));
            let is_new =
                service.missing.is_none() && service.configuration == Configuration::default();
            let (request, missing) = (service.request.clone(), found.as_ref().err().cloned());
            let now = Service { request, missing, configuration: found.unwrap_or_default() };
            match (job, &now.missing) {
                (Some(job), Some(cause)) if is_new => step.fail(*job, cause),
                (Some(job), _) if now != *service => step.progress(*job, &now),
                _ => {}
            }
            components.extend(now.configuration.components.iter().cloned());
            links.extend(now.configuration.links.clone());
            *service = now;
        }
        self.rigging.apply(step, catalogue, &self.pulse, &components, &links);
        self.configurations.show(step, Some(self.services.iter().map(|it| it.1.clone()).collect()));
        self.services
            .iter()
            .find_map(|it| it.1.missing.as_ref())
            .map_or(Ok(()), |cause| Err(Trouble::waiting(cause)))
    }
}

impl Configurator {
    fn take_requests(&mut self, step: &mut Step) {
        let service = |request| Service { request, ..Service::default() };
        self.services.retain(|(job, _)| job.is_none_or(|job| !step.is_cancelled(job)));
        if let Some(inputs) = step.changed(&self.serve) {
            let standing = inputs
                .into_iter()
                .map(|it| (None, service(Request { input: Some(it.0), ..Request::default() })));
            self.services =
                standing.chain(self.services.drain(..).filter(|it| it.0.is_some())).collect();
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
                description.inputs.iter().find(|it| it.name == *name)?.port_type.clone(),
                description.subject.clone(),
            ))
        });
        let (described_type, subject) = described.unzip();
        let port_type = match (described_type, &self.kind, &self.input) {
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
