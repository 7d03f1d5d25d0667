//! A component's ports, declared one by one while it runs. The tuples are those of a schema.

use std::mem::discriminant;
use std::pin::pin;
use std::sync::{Mutex, OnceLock, PoisonError};

use peis_kernel::{Error, Forwarding, Key, Node, TaskServer, Value, Write};
use peis_schema::{QUOTING_ADVICE, Settings};
use serde_json::{Value as Json, json};

use crate::Waiter;

/// Keeps the tuple `description` up to date.
pub struct Ports {
    node: Node,
    settings: Settings,
    description: Mutex<Json>,
    /// It begins with the first output.
    forwarding: OnceLock<Result<Forwarding, Error>>,
}

impl Ports {
    /// None yet.
    pub fn new(node: &Node) -> Self {
        // The supervisor writes the same settings once the node has joined; these are only sooner.
        let is_supervised = std::env::var("PEIS_NAME")
            .is_ok_and(|it| it.eq_ignore_ascii_case(node.name().as_str()));
        let settings =
            Settings::from_environment().ok().filter(|_| is_supervised).unwrap_or_default();
        Self {
            node: node.clone(),
            settings,
            description: Mutex::default(),
            forwarding: OnceLock::new(),
        }
    }

    /// Says in a line what the component does.
    pub fn summary(&self, summary: &str) -> Result<(), Error> {
        self.edit(|description| description["summary"] = summary.into())
    }

    /// Declares the input whose meta tuple is `in.NAME`.
    pub fn input(
        &self,
        name: &str,
        kind: &str,
        about: &str,
        is_optional: bool,
    ) -> Result<(), Error> {
        let key = format!("in.{}", name.parse::<Key>()?);
        if let Some(first) = self.settings.get(&key) {
            unless_set(self.node.set(&key, first.clone()))?;
        }
        self.add("inputs", name, json!({ "type": kind, "about": about, "optional": is_optional }))
    }

    /// Declares the output `NAME`, which others then cannot write, and which `out.NAME` redirects.
    pub fn output(&self, name: &str, kind: &str, about: &str) -> Result<(), Error> {
        self.node.protect(name.parse::<Key>()?.as_str())?.keep();
        self.forwarding
            .get_or_init(|| self.node.forward_outputs())
            .as_ref()
            .map_err(Error::clone)?;
        self.add("outputs", name, json!({ "type": kind, "about": about }))
    }

    /// Declares `param.NAME`, which takes only JSON of the same kind as its default.
    pub fn param(&self, name: &str, default: &Value, unit: &str, about: &str) -> Result<(), Error> {
        let (key, usual) = (format!("param.{}", name.parse::<Key>()?), default.decode::<Json>()?);
        let port =
            json!({ "type": kind_of(&usual), "about": about, "unit": unit, "default": usual });
        let check = move |value: Option<&Value>| {
            let json = value
                .ok_or("a parameter cannot be removed")?
                .decode::<Json>()
                .map_err(|it| it.to_string())?;
            let is_alike = usual.is_null() || discriminant(&json) == discriminant(&usual);
            is_alike.then_some(()).ok_or_else(|| match usual {
                Json::String(_) => QUOTING_ADVICE.into(),
                _ => format!("expected {}, like {usual}", kind_of(&usual)),
            })
        };
        let guard = check.clone();
        self.node.check(key.as_str(), move |proposal| guard(proposal.value()))?.keep();
        unless_set(self.node.set(&key, self.settings.get(&key).unwrap_or(default).clone()))?;
        let current = at_once(self.node.get(&key))?;
        check(Some(current.value()))
            .map_err(|reason| Error::Refused { address: current.address().clone(), reason })?;
        self.add("params", name, port)
    }

    /// Declares and offers a task.
    pub fn task(&self, name: &str, about: &str) -> Result<TaskServer, Error> {
        let server = self.node.offer(name, about)?;
        self.add("tasks", name, json!({ "type": "JSON", "about": about })).map(|()| server)
    }

    fn add(&self, section: &str, name: &str, mut port: Json) -> Result<(), Error> {
        port["name"] = name.to_ascii_lowercase().into();
        self.edit(|description| {
            let others = description[section].as_array().into_iter().flatten();
            let others = Vec::from_iter(others.filter(|it| it["name"] != port["name"]).cloned());
            description[section] = others.into_iter().chain([port]).collect();
        })
    }

    fn edit(&self, change: impl FnOnce(&mut Json)) -> Result<(), Error> {
        let mut description = self.description.lock().unwrap_or_else(PoisonError::into_inner);
        if description.is_null() {
            self.node.protect("description")?.keep();
            *description = json!({ "name": self.node.name(), "summary": "", "inputs": [], "outputs": [], "params": [], "tasks": [] });
        }
        change(&mut description);
        at_once(self.node.set("description", &*description)).map(drop)
    }
}

/// As a schema's description names it.
fn kind_of(json: &Json) -> &'static str {
    match json {
        Json::Bool(_) => "bool",
        Json::Number(_) => "f64",
        Json::String(_) => "String",
        Json::Array(_) => "Array",
        Json::Object(_) => "Object",
        Json::Null => "JSON",
    }
}

/// A node answers its own requests on the spot.
fn at_once<T>(request: impl IntoFuture<Output = Result<T, Error>>) -> Result<T, Error> {
    Waiter::wait(pin!(request.into_future()), None)
        .unwrap_or(Err(peis_kernel::Stopped::Left.into()))
}

fn unless_set<T: Send + 'static>(write: Write<T>) -> Result<(), Error> {
    match at_once(write.if_absent()) {
        Ok(_) | Err(Error::Conflict(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use peis_kernel::Event;

    use super::*;

    fn soon<T>(work: impl IntoFuture<Output = T>) -> T {
        let deadline = Instant::now() + Duration::from_secs(30);
        Waiter::wait(pin!(work.into_future()), Some(deadline)).unwrap()
    }

    #[test]
    fn an_output_is_copied_to_where_it_is_redirected_until_it_is_deleted() {
        let folder = tempfile::tempdir().unwrap();
        let [source, sink] = ["source", "sink"].map(|name| {
            soon(Node::builder().runtime_dir(folder.path()).local_only().name(name).join()).unwrap()
        });
        let ports = Ports::new(&source);
        ports.output("heat", "bool", "whether to heat").unwrap();
        let mut copies = sink.watch("heat").unwrap();
        assert!(matches!(soon(copies.next()), Some(Event::Synced)));
        soon(sink.link("source:out.heat", "sink:heat")).unwrap();
        soon(source.set("heat", true)).unwrap();
        assert!(matches!(soon(copies.next()), Some(Event::Set(_))));
        soon(source.delete("heat")).unwrap();
        assert!(matches!(soon(copies.next()), Some(Event::Removed { .. })));
    }
}
