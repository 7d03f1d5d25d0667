//! A node's calls.

use std::fmt::Write as _;
use std::path::PathBuf;
use std::pin::pin;

use peis_binding::{Changes, Ports};
use peis_kernel::{self as kernel, IntoPattern, NodeBuilder, Write};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};

use crate::errors::{Failure, Fallible, unjoined};
use crate::held::Held;
use crate::operation::{Operation, block_on, duration};
use crate::streams::{Source, Stream};
use crate::tasks::{Call, Lease};
use crate::tuples::{Tuple, encode, unix_seconds};

/// Applies each option that is not None or False.
fn configured<T>(
    mut it: T,
    options: &Bound<PyDict>,
    apply: impl Fn(T, &str, &Bound<PyAny>) -> PyResult<Option<T>>,
) -> PyResult<T> {
    for (name, value) in options {
        let name = name.cast::<PyString>()?.to_str()?;
        if !value.is_none() && !value.cast::<PyBool>().is_ok_and(|it| !it.is_true()) {
            it = apply(it, name, &value)?
                .ok_or_else(|| PyTypeError::new_err(format!("there is no option {name:?}")))?;
        }
    }
    Ok(it)
}

fn join_option(it: NodeBuilder, name: &str, value: &Bound<PyAny>) -> PyResult<Option<NodeBuilder>> {
    let text = || value.extract::<String>();
    Ok(Some(match name {
        "default_name" => it.default_name(text()?),
        "name" => it.name(text()?),
        "ecology" => it.ecology(text()?),
        "runtime_dir" => it.runtime_dir(value.extract::<PathBuf>()?),
        "key_file" => it.key_file(value.extract::<PathBuf>()?),
        "device" => it.device(text()?),
        "listen" => it.listen(text()?),
        "connect" => it.connect(text()?),
        "no_mdns" => it.no_mdns(),
        _ => return Ok(None),
    }))
}

fn write_option<T>(it: Write<T>, name: &str, value: &Bound<PyAny>) -> PyResult<Option<Write<T>>> {
    let seconds = || PyResult::Ok(duration(name, value.extract()?)?);
    Ok(Some(match name {
        "ttl" => it.ttl(seconds()?),
        "wait" => it.wait(seconds()?),
        "deadline" => it.deadline(seconds()?),
        "timestamp" => it.timestamp(value.extract()?),
        "if_version" => it.if_version(value.extract::<String>()?.parse().map_err(Failure::from)?),
        "if_absent" => it.if_absent(),
        "follow" => it.follow(),
        "wait_for_readers" => it.wait_for_readers(),
        _ => return Ok(None),
    }))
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
        let node = builder.join().await.map_err(unjoined)?;
        Ok(Node {
            name: node.name().to_string(),
            ports: Held::new(Ports::new(&node)),
            node: Held::new(node),
        })
    }))
}

#[pyclass(frozen, weakref, module = "peis._native")]
pub(crate) struct Node {
    node: Held<kernel::Node>,
    ports: Held<Ports>,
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
        send(self.node.get()?.set(address, encode(value)?), options, |it| it.to_string())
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
        send(self.node.get()?.append(address, encode(value)?), options, |it| it.to_string())
    }

    fn link(&self, address: &str, target: &str, options: &Bound<PyDict>) -> PyResult<Operation> {
        send(self.node.get()?.link(address, target), options, |it| it.to_string())
    }

    fn delete(&self, address: &str, options: &Bound<PyDict>) -> PyResult<Operation> {
        send(self.node.get()?.delete(address), options, |_| None::<bool>)
    }

    fn take(&self, address: &str, options: &Bound<PyDict>) -> PyResult<Operation> {
        send(self.node.get()?.take(address), options, Tuple)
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
        let read = self.node.get()?.get(address);
        let read = if follow { read.follow() } else { read };
        let read = wait
            .map(|it| duration("wait", it))
            .transpose()?
            .into_iter()
            .fold(read, kernel::Read::wait);
        Ok(Operation::new(async { Ok(Tuple(read.await?)) }))
    }

    fn list(&self, pattern: String) -> Fallible<Operation> {
        self.run(async move |node| {
            Ok(Vec::from_iter(node.list(pattern).await?.into_iter().map(Tuple)))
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
        let node = self.node.get()?;
        let mut pattern = pattern.into_pattern(node.name())?;
        if let Some(writer) = writer {
            pattern = pattern.written_by(writer.parse()?);
        }
        if let Some(mime) = mime {
            pattern = pattern.with_media_type(mime)?;
        }
        Ok(Stream::new(Source::Changes(Changes::of(node, pattern, every, follow)?)))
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

    fn offer(&self, name: &str, about: &str) -> Fallible<Stream> {
        Ok(Stream::new(Source::Jobs(self.ports.get()?.task(name, about)?)))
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

    fn input(&self, name: &str, kind: &str, about: &str, optional: bool) -> Fallible<()> {
        Ok(self.ports.get()?.input(name, kind, about, optional)?)
    }

    fn output(&self, name: &str, kind: &str, about: &str) -> Fallible<()> {
        Ok(self.ports.get()?.output(name, kind, about)?)
    }

    fn param(&self, name: &str, default: &Bound<PyAny>, unit: &str, about: &str) -> PyResult<()> {
        Ok(self.ports.get()?.param(name, &encode(default)?, unit, about).map_err(Failure::from)?)
    }

    fn peers(&self) -> Fallible<Vec<(String, String, String, u32)>> {
        Ok(self
            .node
            .get()?
            .peers()
            .into_iter()
            .map(|it| (it.name.to_string(), it.host, it.device, it.pid))
            .collect())
    }

    fn now(&self) -> Fallible<f64> {
        Ok(unix_seconds(self.node.get()?.now()))
    }

    fn has_listeners(&self, key: &str) -> Fallible<bool> {
        Ok(self.node.get()?.has_listeners(key))
    }

    fn wait_for(&self, name: String) -> Fallible<Operation> {
        self.run(async move |node| Ok(node.wait_for(&name).await.map(|()| None::<bool>)?))
    }

    fn wait_for_listener(&self, key: String) -> Fallible<Operation> {
        self.run(async move |node| Ok(node.wait_for_listener(key).await.map(|()| None::<bool>)?))
    }

    fn stopped(&self) -> Fallible<Operation> {
        self.run(async |node| Ok(node.stopped().await.to_string()))
    }

    fn leave(&self) -> Fallible<Operation> {
        self.run(async |node| {
            node.leave().await;
            Ok(None::<bool>)
        })
    }
}
