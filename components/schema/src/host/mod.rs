//! The host that runs one component on a real node.

mod clock;
mod coordination;
mod kept;
mod settings;
mod sources;
mod wiring;

use std::future::poll_fn;

use clock::{Clock, Tick};
use peis_files::FileError;
use peis_kernel::{Error, JoinError, Node, Stopped};
pub use settings::Settings;
use wiring::Wiring;

use crate::instance::Instance;
use crate::{Component, Trouble};

/// Why a hosted component ended.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HostError {
    /// A setting names no port, or its value is of the wrong type.
    #[error("{key}: {cause}")]
    Setting {
        /// Its key, such as `param.rate`.
        key: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A file was wrong before any step had gone well.
    #[error(transparent)]
    BadFile(FileError),
    /// A step panicked.
    #[error("a step panicked")]
    Panicked,
    /// The node could not join.
    #[error(transparent)]
    Join(#[from] JoinError),
    /// The node lost its name, or refused an output.
    #[error(transparent)]
    Node(#[from] Error),
}

impl Component {
    /// Joins as the environment says, and runs until asked to quit. It is all that a `main` needs.
    pub async fn run(&self) -> Result<(), HostError> {
        let settings = Settings::from_environment()?;
        self.run_on(&Node::join(self.name()).await?, &settings).await
    }

    /// Runs on a node until that leaves or is asked to quit. Steps run on tokio's blocking pool.
    pub async fn run_on(&self, node: &Node, settings: &Settings) -> Result<(), HostError> {
        settings.check(self)?;
        let _guards =
            wiring::set_up(node, &Instance::new(self, node.name().clone()), settings).await?;
        let _forwarding = node.forward_outputs()?;
        let runs = async {
            loop {
                if let Err(error) = self.run_instance(node, settings).await {
                    return error;
                }
            }
        };
        let error = tokio::select! {
            error = runs => error,
            reason = node.stopped() => Error::Stopped(reason).into(),
        };
        match error {
            HostError::Node(Error::Stopped(Stopped::Left | Stopped::AskedToQuit { .. })) => {
                node.stopped().await;
                Ok(())
            }
            error => Err(error),
        }
    }

    /// Steps one instance, until its clock goes back or changes, when a new instance must begin.
    async fn run_instance(&self, node: &Node, settings: &Settings) -> Result<(), HostError> {
        let mut instance = Box::new(Instance::on_node(self, node).kept_as(settings));
        let mut wiring = Wiring::new(node, &instance)?;
        let mut clock = Clock::new(node, instance.keeps_time(), instance.uses_node()).await?;
        let mut has_worked = false;
        loop {
            // Unconstrained, so that a step never runs on half of what has arrived.
            let tick = tokio::task::coop::unconstrained(poll_fn(|context| {
                let tick = clock.poll_tick(context, node, &instance);
                wiring.poll_inputs(context, &mut instance, &clock);
                tick
            }));
            let effects = match tick.await {
                // On this thread, so that it is dropped before the node leaves, whenever that is.
                Tick::Step(now) if instance.uses_node() => {
                    wiring.prepare(&mut instance);
                    instance.step(now)
                }
                Tick::Step(now) => {
                    wiring.prepare(&mut instance);
                    let step = tokio::task::spawn_blocking(move || (instance.step(now), instance));
                    let effects;
                    (effects, instance) = step.await.map_err(|_| HostError::Panicked)?;
                    effects
                }
                Tick::Stalled => instance.stall(Trouble::waiting("no value on input clock")),
                Tick::Restart => break,
            };
            for effect in effects {
                wiring.apply(effect, clock.timestamp()).await?;
            }
            wiring.coordination.follow_up(node, &mut instance)?;
            clock.publish(node, &instance).await?;
            match instance.trouble() {
                Some(Trouble::BadFile(error)) if !has_worked => {
                    return Err(HostError::BadFile(error.clone()));
                }
                trouble => has_worked |= trouble.is_none(),
            }
        }
        clock.withdraw(node).await;
        for port in &instance.description().outputs {
            let _absent_already = node.delete(&port.name).await;
        }
        Ok(())
    }
}
