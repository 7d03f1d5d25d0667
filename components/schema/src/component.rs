//! The trait that a component implements, and the recipe from which hosts make one.

use std::fmt::Display;
use std::sync::Arc;

use peis_files::FileError;

use crate::{Declaration, Description, Step};

/// What a component implements.
pub trait Schema: Send + 'static {
    /// Declares the ports, and returns the component in its first state.
    fn declare(it: &mut Declaration) -> Self
    where
        Self: Sized;

    /// Does one period's work. What it wrote is published even if it returns trouble.
    fn step(&mut self, step: &mut Step) -> Result<(), Trouble>;
}

/// Why a step could not do its work. It shows in the tuples `status` and `cause`; steps go on.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Trouble {
    /// Something that the component needs has not come yet.
    #[error("{0}")]
    Waiting(String),
    /// Something is wrong.
    #[error("{0}")]
    Failed(String),
    /// A file is wrong. Before the first good step, this ends the process with status 2.
    #[error(transparent)]
    BadFile(#[from] FileError),
}

impl Trouble {
    /// [`Trouble::Waiting`] from any message.
    pub fn waiting(cause: impl Display) -> Self {
        Self::Waiting(cause.to_string())
    }

    /// [`Trouble::Failed`] from any message.
    pub fn failed(cause: impl Display) -> Self {
        Self::Failed(cause.to_string())
    }
}

type Factory = dyn Fn(&mut Declaration) -> Box<dyn Schema> + Send + Sync;

/// A named kind of component, from which a host makes running instances.
#[derive(Clone)]
pub struct Component {
    name: &'static str,
    factory: Arc<Factory>,
}

impl Component {
    /// The component made by [`Schema::declare`].
    pub fn of<S: Schema>(name: &'static str) -> Self {
        Self::with(name, S::declare)
    }

    /// A component made by a closure, which can hand it more than its declaration.
    pub fn with<S: Schema>(
        name: &'static str,
        make: impl Fn(&mut Declaration) -> S + Send + Sync + 'static,
    ) -> Self {
        Self { name, factory: Arc::new(move |declaration| Box::new(make(declaration))) }
    }

    /// The name by which `peis component` and the supervisor's `builtin` know it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its summary and ports.
    pub fn describe(&self) -> Description {
        self.make().1.description
    }

    pub(crate) fn make(&self) -> (Box<dyn Schema>, Declaration) {
        let mut declaration = Declaration::new(self.name);
        ((self.factory)(&mut declaration), declaration)
    }
}
