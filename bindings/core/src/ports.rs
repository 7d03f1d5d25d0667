//! A component's ports, which Python and C declare one by one while they run. They become the same
//! tuples as a Rust component's, and reads of an input are checked against its type.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use peis_kernel::{Error, Forwarding, IntoPattern, Key, Name, Node, Value, ValueError, Write};
use peis_messages::{Description, ParamKind, PortDescription, PortType};
use peis_schema::Settings;
use serde_json::Value as Json;

use crate::monitor::Monitor;
use crate::params::{check_write, param_type};
use crate::status::Status;
use crate::waiter::{at_once, write_own};
use crate::{Changes, Jobs, Limits, Received};

/// Keeps the tuples `description`, `status` and `cause` up to date.
pub struct Ports {
    node: Node,
    settings: Arc<Settings>,
    /// Those that were given to parameters, by key.
    kinds: Mutex<BTreeMap<String, ParamKind>>,
    /// None until something is declared.
    description: Mutex<Option<Description>>,
    status: Status,
    /// It begins with the first input, output or parameter.
    monitor: OnceLock<Result<Monitor, Error>>,
    /// It begins with the first output.
    forwarding: OnceLock<Result<Forwarding, Error>>,
}

impl Ports {
    /// Those of a node that has declared none yet.
    pub fn new(node: &Node) -> Self {
        // The supervisor writes the same settings once the node has joined; these are only sooner.
        let is_supervised = std::env::var("PEIS_NAME")
            .is_ok_and(|name| name.eq_ignore_ascii_case(node.name().as_str()));
        let settings =
            Settings::from_environment().ok().filter(|_| is_supervised).unwrap_or_default();
        Self {
            node: node.clone(),
            settings: settings.into(),
            kinds: Mutex::default(),
            description: Mutex::default(),
            status: Status::new(node),
            monitor: OnceLock::new(),
            forwarding: OnceLock::new(),
        }
    }

    /// Says in a line what the component does.
    pub fn summary(&self, summary: &str) -> Result<(), Error> {
        self.edit_description(|description| description.summary = summary.into())
    }

    /// Declares the input whose meta tuple is `in.NAME`.
    pub fn input(
        &self,
        name: &str,
        port_type: &PortType,
        about: &str,
        is_optional: bool,
    ) -> Result<(), Error> {
        let name = name.parse::<Key>()?;
        let (name, key) = (name.as_str(), format!("in.{name}"));
        if let Some(setting) = self.settings.get(&key) {
            unless_set(self.node.set(&key, setting.clone()))?;
        }
        let (monitor, events) = (self.monitor()?, self.node.follow(key)?);
        let shared_type = Arc::new(port_type.clone());
        self.status.declare_input(name, shared_type.clone(), is_optional);
        monitor.follow(name, events, shared_type);

        let mut port = PortDescription::new(name, port_type, about);
        port.optional = is_optional;
        self.edit_description(|description| put(&mut description.inputs, port))
    }

    /// Declares the output `NAME`, which others then cannot write, and which `out.NAME` redirects.
    pub fn output(&self, name: &str, port_type: &PortType, about: &str) -> Result<(), Error> {
        let key = name.parse::<Key>()?;
        self.node.protect(key.as_str())?.keep();
        self.status.leave_to_program(key.as_str());
        self.monitor()?;
        let forwarding = self.forwarding.get_or_init(|| self.node.forward_outputs());
        forwarding.as_ref().map_err(Error::clone)?;
        let port = PortDescription::new(name, port_type, about);
        self.edit_description(|description| put(&mut description.outputs, port))
    }

    /// Gives a parameter its kind. That must come first, since it decides the first value.
    pub fn kind(&self, name: &str, kind: &str) -> Result<(), Error> {
        let name = name.parse::<Key>()?;
        let fault = |cause| ValueError::new(format!("parameter {name}: {cause}"));
        let kind = kind.parse().map_err(fault)?;
        let description = self.description.lock().unwrap_or_else(PoisonError::into_inner);
        let mut declared = description.iter().flat_map(|it| &it.params);
        if declared.any(|port| port.name == name.as_str() && port.kind != kind) {
            return Err(fault("its kind must be given before it is declared".into()).into());
        }
        let mut kinds = self.kinds.lock().unwrap_or_else(PoisonError::into_inner);
        kinds.insert(format!("param.{name}"), kind);
        Ok(())
    }

    /// Declares `param.NAME`, which takes only JSON of its default's kind, within the limits.
    pub fn param(
        &self,
        name: &str,
        default: &Value,
        unit: &str,
        about: &str,
        limits: Limits,
    ) -> Result<(), Error> {
        let key = format!("param.{}", name.parse::<Key>()?);
        let default_json = default.decode::<Json>()?;
        let port_type = param_type(&default_json, limits)
            .map_err(|cause| ValueError::new(format!("parameter {name}: {cause}")))?;
        let mut port = PortDescription::new(name, &port_type, about);
        (port.unit, port.default) = (unit.into(), Some(default_json));
        let kind = self.kinds.lock().unwrap_or_else(PoisonError::into_inner).get(&key).copied();
        port.kind = kind.unwrap_or_default();
        if port.kind == ParamKind::Stop && default.decode() != Ok(false) {
            return Err(
                ValueError::new(format!("parameter {name}: a stop's default is false")).into()
            );
        }

        let (guarded_type, settings, kind) = (port_type.clone(), self.settings.clone(), port.kind);
        let guard = self.node.check(key.as_str(), move |write| {
            check_write(&guarded_type, write.value()).and_then(|()| settings.admit(kind, write))
        });
        guard?.keep();
        self.set_first_value(&key, &port, default)?;
        // The guard has judged neither a supervisor's setting, nor a write that came before it.
        let current = at_once(self.node.get(&key))?;
        check_write(&port_type, Some(current.value()))
            .map_err(|reason| Error::Refused { address: current.address().clone(), reason })?;
        self.monitor()?;
        self.edit_description(|description| put(&mut description.params, port))
    }

    /// A write that came before the declaration stands, unless it would lift a stop, or is the
    /// supervisor's write of a kept value, which nothing has judged yet.
    fn set_first_value(
        &self,
        key: &str,
        port: &PortDescription,
        default: &Value,
    ) -> Result<(), Error> {
        let is_allowed = |value: &Value| check_write(&port.port_type(), Some(value)).is_ok();
        let first = self.settings.first_value(port, is_allowed).unwrap_or_else(|| default.clone());
        let is_stopped = port.kind == ParamKind::Stop && first.decode() == Ok(true);
        let is_kept = at_once(self.node.get(key)).is_ok_and(|early| {
            self.settings.kept_values().any(|it| it == (key, Some(early.value())))
        });
        let write = self.node.set(key, first);
        if is_stopped || is_kept { write_own(write).map(drop) } else { unless_set(write) }
    }

    /// Declares and offers a task.
    pub fn task(&self, name: &str, request_type: PortType, about: &str) -> Result<Jobs, Error> {
        let server = self.node.offer(name, about)?;
        let port = PortDescription::new(name, &request_type, about);
        self.edit_description(|description| put(&mut description.tasks, port))?;
        Ok(Jobs { server, request_type })
    }

    /// Reads a tuple. Where that follows an input, a value of the wrong type counts as absent.
    pub fn get(
        &self,
        address: &str,
        follow: bool,
        patience: Option<Duration>,
    ) -> Result<impl Future<Output = Result<Received, Error>> + Send + use<>, Error> {
        let input_type = self.note_read(address).filter(|_| follow);
        let mut read = self.node.get(address);
        if follow {
            read = read.follow();
        }
        let mut better_value = None;
        if let Some(patience) = patience {
            read = read.wait(patience);
            if input_type.is_some() {
                let changes = self.watch(address, false, true, None, None)?;
                better_value =
                    Some(self.monitor()?.first_value(changes, Instant::now() + patience));
            }
        }
        Ok(async move {
            let tuple = read.await?;
            let Some(port_type) = input_type else { return Ok(tuple.into()) };
            let received = match (Received::read_as(&tuple, &port_type), better_value) {
                (Err(_), Some(better_value)) => better_value.await?,
                (received, _) => received.ok(),
            };
            received.ok_or_else(|| Error::NotFound(tuple.address().clone()))
        })
    }

    /// Subscribes. Where that follows an input, a value of the wrong type counts as absent.
    pub fn watch(
        &self,
        text: &str,
        every: bool,
        follow: bool,
        writer: Option<Name>,
        media_type: Option<&str>,
    ) -> Result<Changes, Error> {
        let mut pattern = text.into_pattern(self.node.name())?;
        if let Some(writer) = writer {
            pattern = pattern.written_by(writer);
        }
        if let Some(media_type) = media_type {
            pattern = pattern.with_media_type(media_type)?;
        }
        let changes = Changes::of(&self.node, pattern, every, follow)?;
        Ok(match self.note_read(text).filter(|_| follow) {
            Some(port_type) => changes.only(port_type),
            None => changes,
        })
    }

    /// Notes that the program reads an address or a pattern. If that is a declared input, as a
    /// whole and not one field of it, this gives its type.
    fn note_read(&self, text: &str) -> Option<Arc<PortType>> {
        let own_name = self.node.name();
        let (owner, key) = text.split_once(':').unwrap_or((own_name.as_str(), text));
        let (prefix, name) = key.split_once('.')?;
        if !prefix.eq_ignore_ascii_case("in") || !owner.eq_ignore_ascii_case(own_name.as_str()) {
            return None;
        }
        let port_type = self.status.input_type(&name.to_ascii_lowercase());
        if port_type.is_none() {
            self.status.note_undeclared_read(key.split('#').next()?.into_pattern(own_name).ok()?);
        }
        port_type
    }

    fn monitor(&self) -> Result<&Monitor, Error> {
        let started = self.monitor.get_or_init(|| Monitor::start(&self.node, &self.status));
        started.as_ref().map_err(Error::clone)
    }

    fn edit_description(&self, change: impl FnOnce(&mut Description)) -> Result<(), Error> {
        let mut slot = self.description.lock().unwrap_or_else(PoisonError::into_inner);
        if slot.is_none() {
            self.node.protect("description")?.keep();
        }
        let description = slot.get_or_insert_with(|| Description::new(self.node.name().as_str()));
        change(description);
        write_own(self.node.set("description", &*description)).map(drop)
    }
}

/// Adds a port, in place of any earlier one of its name.
fn put(ports: &mut Vec<PortDescription>, port: PortDescription) {
    ports.retain(|earlier| earlier.name != port.name);
    ports.push(port);
}

fn unless_set<T: Send + 'static>(write: Write<T>) -> Result<(), Error> {
    match write_own(write.if_absent()) {
        Ok(_) | Err(Error::Conflict(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::time::Instant;

    use peis_kernel::Event;

    use super::*;
    use crate::Waiter;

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
        ports.output("heat", &PortType::named("bool"), "whether to heat").unwrap();
        let mut copies = sink.watch("heat").unwrap();
        assert!(matches!(soon(copies.next()), Some(Event::Synced)));
        soon(sink.link("source:out.heat", "sink:heat")).unwrap();
        soon(source.set("heat", true)).unwrap();
        assert!(matches!(soon(copies.next()), Some(Event::Set(_))));
        soon(source.delete("heat")).unwrap();
        assert!(matches!(soon(copies.next()), Some(Event::Removed { .. })));
    }
}
