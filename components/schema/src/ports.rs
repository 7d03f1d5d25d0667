//! The typed handles by which a step reaches its ports.

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use peis_kernel::{Name, Value, ValueError};
use serde::Serialize;

/// An input of type `T`.
pub struct Input<T> {
    pub(crate) index: usize,
    pub(crate) of: PhantomData<fn() -> T>,
}

/// An output of type `T`.
pub struct Output<T> {
    pub(crate) index: usize,
    pub(crate) encode: fn(&T) -> Result<Value, ValueError>,
    pub(crate) lifetime: Option<f64>,
}

impl<T> Output<T> {
    /// Publishes postcard instead of JSON, for bulky values such as grids.
    #[must_use]
    pub fn compact(self) -> Self
    where
        T: Serialize,
    {
        Self { encode: Value::postcard::<T>, ..self }
    }

    /// Lets each value expire after this many seconds.
    ///
    /// Between processes these are real seconds, even under a simulator's clock, so a reader of
    /// commands checks [`Sample::age`] too.
    #[must_use]
    pub fn expiring(self, seconds: f64) -> Self {
        Self { lifetime: Some(seconds), ..self }
    }
}

/// A parameter of type `T`.
pub struct Param<T> {
    pub(crate) index: usize,
    pub(crate) of: PhantomData<fn() -> T>,
}

/// A task whose requests have type `R`.
pub struct Task<R> {
    pub(crate) index: usize,
    pub(crate) of: PhantomData<fn() -> R>,
}

/// One call of a task, from its request until it is finished, failed or cancelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Job(pub(crate) u64);

/// A value read from an input. It dereferences to the value.
#[derive(Debug)]
pub struct Sample<T> {
    pub(crate) value: Arc<T>,
    pub(crate) time: f64,
    pub(crate) age: f64,
    pub(crate) writer: Name,
}

impl<T> Sample<T> {
    /// When it was written, on the scale of [`Step::now`](crate::Step::now).
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Seconds from its writing to the step that read it.
    pub fn age(&self) -> f64 {
        self.age
    }

    /// The node that wrote it.
    pub fn writer(&self) -> &Name {
        &self.writer
    }

    /// The value, to keep beyond this step without a copy.
    pub fn shared(&self) -> Arc<T> {
        Arc::clone(&self.value)
    }
}

impl<T> Clone for Sample<T> {
    fn clone(&self) -> Self {
        Self { value: self.shared(), time: self.time, age: self.age, writer: self.writer.clone() }
    }
}

impl<T> Deref for Sample<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
