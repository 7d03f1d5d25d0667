//! The native node, on which both the blocking and the asyncio `Node` are built.

use std::fmt::Write as _;
use std::pin::pin;

use peis_binding::{Limits, PortType, Ports, custom_type};
use peis_kernel::{self as kernel, Write};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{Failure, Fallible, join_failure};
use crate::fork::ForkGuard;
use crate::operation::{NONE, Operation, block_on, duration};
use crate::options::{configured, join_option, write_option};
use crate::streams::{Source, Stream};
use crate::tasks::{Call, Lease};
use crate::tuples::{Tuple, encode, to_json, unix_seconds};

/// A type's name, and its JSON Schema unless that follows from the name.
type TypeSpec<'py> = (String, Option<Bound<'py, PyAny>>);

fn port_type((name, schema): TypeSpec) -> PyResult<PortType> {
    match schema {
        Some(schema) => Ok(custom_type(&name, to_json(&schema)?).map_err(Failure::from)?),
        None => Ok(PortType::named(&name)),
    }
}

fn send<T: Send + 'static, R>(
    write: Write<T>,
    options: &Bound<PyDict>,
    wrap: fn(T) -> R,
) -> PyResult<Operation>
where
    R: for<'py> IntoPyObject<'py> + Send + 'static,
{
    let writing = configured(write, options, write_option)?.into_future();
    Ok(Operation::new(async move { Ok(wrap(writing.await?)) }))
}

#[pyfunction]
pub(crate) fn join(options: &Bound<PyDict>) -> PyResult<Operation> {
    let builder = configured(kernel::Node::builder().on_own_thread(), options, join_option)?;
    Ok(Operation::new(async {
        let node = builder.join().await.map_err(join_failure)?;
        Ok(Node {
            name: node.name().to_string(),
            ports: ForkGuard::new(Ports::new(&node)),
            node: ForkGuard::new(node),
        })
    }))
}

#[pyclass(frozen, weakref, module = "peis._native")]
pub(crate) struct Node {
    node: ForkGuard<kernel::Node>,
    ports: ForkGuard<Ports>,
    #[pyo3(get)]
    name: String,
}

impl Node {
    fn run<T, F>(&self, work: impl FnOnce(kernel::Node) -> F) -> Fallible<Operation>
    where
        F: Future<Output = Fallible<T>> + Send + 'static,
        T: for<'py> IntoPyObject<'py> + Send + 'static,
    {
        Ok(Operation::new(work(self.node.get()?.clone())))
    }
}

#[pymethods]
impl Node {
    fn set(
        &self,
        address: &str,
        value: &Bound<PyAny>,
        options: &Bound<PyDict>,
    ) -> PyResult<Operation> {
        send(self.node.get()?.set(address, encode(value)?), options, |version| version.to_string())
    }

    /// `set` and its wait in one call, which allocates less.
    fn set_and_wait(
        &self,
        address: &str,
        value: &Bound<PyAny>,
        options: &Bound<PyDict>,
    ) -> PyResult<String> {
        let write =
            configured(self.node.get()?.set(address, encode(value)?), options, write_option)?;
        let writing = write.into_future();
        let version = block_on(value.py(), pin!(async { Ok(writing.await?) }), None)?;
        // Room for any version, so that the text never has to grow.
        let mut text = String::with_capacity(56);
        let _cannot_fail = write!(text, "{version}");
        Ok(text)
    }

    fn append(
        &self,
        address: &str,
        value: &Bound<PyAny>,
        options: &Bound<PyDict>,
    ) -> PyResult<Operation> {
        send(self.node.get()?.append(address, encode(value)?), options, |version| {
            version.to_string()
        })
    }

    fn link(&self, address: &str, target: &str, options: &Bound<PyDict>) -> PyResult<Operation> {
        send(self.node.get()?.link(address, target), options, |version| version.to_string())
    }

    fn delete(&self, address: &str, options: &Bound<PyDict>) -> PyResult<Operation> {
        send(self.node.get()?.delete(address), options, |_| NONE)
    }

    fn take(&self, address: &str, options: &Bound<PyDict>) -> PyResult<Operation> {
        send(self.node.get()?.take(address), options, Tuple::from)
    }

    fn lease(
        &self,
        address: &str,
        value: &Bound<PyAny>,
        options: &Bound<PyDict>,
    ) -> PyResult<Operation> {
        send(self.node.get()?.lease(address, encode(value)?), options, Lease::new)
    }

    fn get(&self, address: &str, wait: Option<f64>, follow: bool) -> Fallible<Operation> {
        let patience = wait.map(|seconds| duration("wait", seconds)).transpose()?;
        let read = self.ports.get()?.get(address, follow, patience)?;
        Ok(Operation::new(async { Ok(Tuple(read.await?)) }))
    }

    fn list(&self, pattern: String) -> Fallible<Operation> {
        self.run(async move |node| {
            Ok(Vec::from_iter(node.list(pattern).await?.into_iter().map(Tuple::from)))
        })
    }

    fn watch(
        &self,
        pattern: &str,
        every: bool,
        follow: bool,
        writer: Option<&str>,
        mime: Option<&str>,
    ) -> Fallible<Stream> {
        let writer = writer.map(str::parse).transpose()?;
        let changes = self.ports.get()?.watch(pattern, every, follow, writer, mime)?;
        Ok(Stream::new(Source::Changes(changes)))
    }

    fn call(
        &self,
        task: &str,
        arguments: &Bound<PyAny>,
        wait: f64,
        detached: bool,
    ) -> PyResult<Operation> {
        let call = self.node.get()?.call(task, encode(arguments)?).wait(duration("wait", wait)?);
        let call = if detached { call.detached() } else { call };
        Ok(self.run(async move |node| Ok(Call::new(node, call.await?)))?)
    }

    fn offer(&self, name: &str, request: TypeSpec, about: &str) -> PyResult<Stream> {
        let jobs = self.ports.get()?.task(name, port_type(request)?, about);
        Ok(Stream::new(Source::Jobs(jobs.map_err(Failure::from)?)))
    }

    fn protect(&self, keys: &str) -> Fallible<()> {
        self.node.get()?.protect(keys)?.keep();
        Ok(())
    }

    fn handle(&self, keys: &str) -> Fallible<Stream> {
        Ok(Stream::new(Source::Proposals(self.node.get()?.handle(keys)?)))
    }

    fn describe(&self, summary: &str) -> Fallible<()> {
        Ok(self.ports.get()?.summary(summary)?)
    }

    fn input(&self, name: &str, spec: TypeSpec, about: &str, optional: bool) -> PyResult<()> {
        let declared = self.ports.get()?.input(name, &port_type(spec)?, about, optional);
        Ok(declared.map_err(Failure::from)?)
    }

    fn output(&self, name: &str, spec: TypeSpec, about: &str) -> PyResult<()> {
        Ok(self.ports.get()?.output(name, &port_type(spec)?, about).map_err(Failure::from)?)
    }

    fn param_kind(&self, name: &str, kind: &str) -> PyResult<()> {
        Ok(self.ports.get()?.kind(name, kind).map_err(Failure::from)?)
    }

    fn param(
        &self,
        name: &str,
        default: &Bound<PyAny>,
        unit: &str,
        about: &str,
        range: (Option<f64>, Option<f64>),
        choices: Option<Vec<Bound<PyAny>>>,
    ) -> PyResult<()> {
        let choices = choices.map(|values| values.iter().map(to_json).collect()).transpose()?;
        let limits = Limits { minimum: range.0, maximum: range.1, choices };
        let declared = self.ports.get()?.param(name, &encode(default)?, unit, about, limits);
        Ok(declared.map_err(Failure::from)?)
    }

    fn peers(&self) -> Fallible<Vec<(String, String, String, u32)>> {
        Ok(self
            .node
            .get()?
            .peers()
            .into_iter()
            .map(|peer| (peer.name.to_string(), peer.host, peer.device, peer.pid))
            .collect())
    }

    fn now(&self) -> Fallible<f64> {
        Ok(unix_seconds(self.node.get()?.now()))
    }

    fn has_listeners(&self, key: &str) -> Fallible<bool> {
        Ok(self.node.get()?.has_listeners(key))
    }

    fn wait_for(&self, name: String) -> Fallible<Operation> {
        self.run(async move |node| Ok(node.wait_for(&name).await.map(|()| NONE)?))
    }

    fn wait_for_listener(&self, key: String) -> Fallible<Operation> {
        self.run(async move |node| Ok(node.wait_for_listener(key).await.map(|()| NONE)?))
    }

    fn stopped(&self) -> Fallible<Operation> {
        self.run(async |node| Ok(node.stopped().await.to_string()))
    }

    fn leave(&self) -> Fallible<Operation> {
        self.run(async |node| {
            node.leave().await;
            Ok(NONE)
        })
    }
}
