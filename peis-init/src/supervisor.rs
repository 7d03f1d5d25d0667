//! Running all the components of a file.

use std::io;
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use peis_files::FileError;
use peis_kernel::{Event, JoinError, Name, Node, NodeBuilder, Stopped, Subscription};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use crate::lifecycle::{Action, Request};
use crate::notices::{Listener, Notices};
use crate::process::{Launch, Messenger, News};
use crate::readiness::Watch;
use crate::unit::Unit;
use crate::{Config, Notice, Program, State, check};

/// The tuples `log` are renewed at most this often.
const LOG_PERIOD: Duration = Duration::from_millis(100);

/// Why a supervised run failed. Every component has stopped by then.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InitError {
    /// The file is wrong. Nothing was started.
    #[error(transparent)]
    File(#[from] FileError),
    /// A built-in component refused one of its files as it first started.
    #[error("{name}: {cause}")]
    BadInput {
        /// The component.
        name: Name,
        /// Its words.
        cause: String,
    },
    /// A critical component failed for good.
    #[error("the critical component {name} failed: {failure}")]
    Critical {
        /// The component.
        name: Name,
        /// How it ended, and its last lines.
        failure: String,
    },
    /// The supervisor could not join.
    #[error(transparent)]
    Join(#[from] JoinError),
    /// The supervisor lost its name.
    #[error(transparent)]
    Node(#[from] peis_kernel::Error),
    /// The supervisor cannot find its own program, or catch signals.
    #[error(transparent)]
    System(#[from] io::Error),
}

impl InitError {
    /// 2 for a bad file, otherwise 1.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::File(_) | Self::BadInput { .. } => 2,
            Self::Join(error) if error.is_bad_option() => 2,
            _ => 1,
        }
    }
}

/// Starts a file's components in order, sets them up, restarts those that die, and stops them all.
///
/// Its program must call [`become_keeper_if_asked`](crate::become_keeper_if_asked) first in `main`.
#[must_use]
pub struct Supervisor {
    config: Config,
    joining: NodeBuilder,
    peis: Option<PathBuf>,
    listener: Listener,
}

impl Supervisor {
    /// The supervisor and its components join as `joining` says.
    pub fn new(config: Config, joining: NodeBuilder) -> Self {
        Self { config, joining, peis: None, listener: Box::new(drop) }
    }

    /// The program that holds the built-in components. Default: `peis`, beside this one or on the path.
    pub fn builtins_from(mut self, program: PathBuf) -> Self {
        self.peis = Some(program);
        self
    }

    /// Hands each notice to a function, on a thread of its own.
    pub fn on_notice(mut self, listener: impl FnMut(Notice) + Send + 'static) -> Self {
        self.listener = Box::new(listener);
        self
    }

    /// Finds missing programs, and settings that a built-in lacks. It starts no component.
    pub async fn check(&mut self) -> Result<(), InitError> {
        self.describe().await.map(drop)
    }

    async fn describe(&mut self) -> Result<(PathBuf, Vec<serde_json::Value>), InitError> {
        let peis = self.peis.clone().unwrap_or(check::find_peis(&std::env::current_exe()?));
        let mut descriptions = Vec::new();
        for component in &self.config.components {
            descriptions.push(check::describe(&self.config, component, &peis).await?);
        }
        Ok((peis, descriptions))
    }

    /// Checks the file, and runs until `stop` ends or `kernel.do-quit` is written. Then it stops
    /// each component before those that it comes after.
    pub async fn run(mut self, stop: impl Future<Output = ()>) -> Result<(), InitError> {
        let (peis, descriptions) = self.describe().await?;
        let node = self.joining.clone().name(self.config.name.as_str()).join().await?;
        let requests = take_requests(&node, &self.config)?;
        let components = self.config.components.iter().cloned().zip(descriptions);
        let (sender, news) = mpsc::channel(256);
        let mut run = Run {
            units: components
                .map(|(config, description)| Unit::new(&node, config, description))
                .collect(),
            node,
            folder: self.config.folder,
            joining: self.joining,
            keeper: std::env::current_exe()?,
            peis,
            notices: Notices::new(self.listener),
            sender,
        };
        let outcome = run.supervise(requests, news, stop).await;
        run.node.leave().await;
        run.notices.close().await;
        outcome
    }
}

/// Makes `req-state` the only tuple that others may write.
fn take_requests(node: &Node, config: &Config) -> Result<Subscription, peis_kernel::Error> {
    let names: Vec<String> = config.components.iter().map(|it| it.name.to_string()).collect();
    node.protect("components.**")?.keep();
    let guard = node.check("components.*.req-state", move |proposal| {
        if !names.iter().any(|name| proposal.key().parts().nth(1) == Some(name)) {
            return Err(format!("there is no such component; there are: {}", names.join(", ")));
        }
        let request = proposal.value().and_then(|value| value.decode::<Request>().ok());
        request.map(drop).ok_or_else(|| "write on, off or restart".into())
    });
    guard?.keep();
    node.watch_every("components.*.req-state")
}

struct Run {
    units: Vec<Unit>,
    node: Node,
    folder: PathBuf,
    joining: NodeBuilder,
    keeper: PathBuf,
    peis: PathBuf,
    notices: Notices,
    sender: mpsc::Sender<(usize, News)>,
}

impl Run {
    async fn supervise(
        &mut self,
        mut requests: Subscription,
        mut news: mpsc::Receiver<(usize, News)>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), InitError> {
        let (mut stop, mut outcome, mut next_log) = (pin!(stop), None, Instant::now());
        loop {
            outcome = outcome.or_else(|| self.fatal_failure().map(Err));
            self.act(outcome.is_some());
            if self.units.iter().all(|unit| !unit.life.has_process())
                && let Some(outcome) = outcome
            {
                return outcome;
            }
            let retry_at = self.units.iter().filter_map(|unit| unit.life.retry_at).min();
            tokio::select! {
                () = &mut stop, if outcome.is_none() => outcome = Some(Ok(())),
                Some((index, news)) = news.recv() => self.units[index].hear(news, &mut self.notices),
                event = requests.next(), if outcome.is_none() => match event {
                    Some(event) => self.obey(event),
                    None => outcome = Some(match self.node.stopped().await {
                        Stopped::AskedToQuit { .. } => Ok(()),
                        reason => Err(InitError::Node(reason.into())),
                    }),
                },
                () = tokio::time::sleep_until(retry_at.unwrap_or(next_log)), if retry_at.is_some() => {}
                () = tokio::time::sleep_until(next_log), if self.units.iter().any(|it| it.is_log_stale) => {
                    self.units.iter_mut().for_each(Unit::publish_log);
                    next_log = Instant::now() + LOG_PERIOD;
                }
            }
        }
    }

    fn obey(&mut self, event: Event) {
        if let Event::Set(tuple) = event
            && tuple.writer() != self.node.name()
            && let Ok(request) = tuple.decode()
        {
            let is_meant =
                |unit: &&mut Unit| tuple.key().parts().nth(1) == Some(unit.config.name.as_str());
            self.units.iter_mut().filter(is_meant).for_each(|unit| unit.life.request(request));
        }
    }

    fn fatal_failure(&self) -> Option<InitError> {
        let is_fatal =
            |it: &&Unit| it.life.state == State::Failed && (it.config.critical || it.has_bad_input);
        let unit = self.units.iter().find(is_fatal)?;
        let (name, failure) = (unit.config.name.clone(), unit.failure.clone());
        Some(match failure.split_once("\nerror: ").filter(|_| unit.has_bad_input) {
            Some((_, cause)) => InitError::BadInput { name, cause: cause.into() },
            None => InitError::Critical { name, failure },
        })
    }

    /// Starts and stops what is due, and publishes the states.
    fn act(&mut self, is_stopping: bool) {
        for index in 0..self.units.len() {
            let config = &self.units[index].config;
            let mut earlier =
                self.units.iter().filter(|other| config.after.contains(&other.config.name));
            let may_start = !is_stopping && earlier.all(|other| other.life.satisfies);
            let life = &self.units[index].life;
            if is_stopping
                && life.state != State::Failed
                && !(life.has_process() && self.is_needed(index))
            {
                self.units[index].life.request(Request::Off);
            }
            match self.units[index].life.next_action(Instant::now(), may_start) {
                Some(Action::Start) => self.start(index),
                Some(Action::Stop) => self.units[index].keep_running = None,
                None => {}
            }
            self.units[index].publish_state(&mut self.notices);
        }
    }

    /// Whether a live component comes after this one, directly or through others.
    fn is_needed(&self, index: usize) -> bool {
        let mut chain = vec![&self.units[index].config.name];
        self.units[index + 1..].iter().any(|later| {
            let follows = later.config.after.iter().any(|name| chain.contains(&name));
            chain.extend(follows.then_some(&later.config.name));
            follows && later.life.has_process()
        })
    }

    fn start(&mut self, index: usize) {
        let component = self.units[index].config.clone();
        let command = match &component.program {
            Program::Command(command) => command.clone(),
            Program::Builtin(name) => {
                vec![self.peis.to_string_lossy().into(), "component".into(), name.clone()]
            }
        };
        let device =
            component.device.clone().map(Into::into).or_else(|| std::env::var_os("PEIS_DEVICE"));
        let own = [
            ("PEIS_NAME", component.name.as_str().into()),
            ("PEIS_SETTINGS", check::settings_json(&component).into()),
        ];
        let joining = self
            .joining
            .environment()
            .into_iter()
            .chain(own)
            .chain(device.map(|it| ("PEIS_DEVICE", it)));
        let environment = (joining.map(|(name, value)| (name.into(), value)))
            .chain(component.env.iter().map(|(name, value)| (name.into(), value.into())))
            .collect();
        let (keeper, folder) = (self.keeper.clone(), self.folder.clone());
        let launch = Launch { keeper, command, folder, environment, grace: component.grace };

        let messenger = Messenger { index, sender: self.sender.clone() };
        let watch = Watch {
            node: self.node.clone(),
            earlier_run: self
                .node
                .peers()
                .iter()
                .find(|peer| peer.name == component.name)
                .map(|peer| peer.run),
            is_awaited: self.units.iter().any(|other| other.config.after.contains(&component.name)),
            messenger: messenger.clone(),
            component,
        };
        let (keep_running, stop) = oneshot::channel();
        self.units[index].keep_running = Some(keep_running);
        tokio::spawn(launch.run(messenger, stop, watch.run()));
    }
}
