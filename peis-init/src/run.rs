//! The supervisor's main loop: it starts and stops a file's components, and acts on requests and on
//! what their processes do.

use std::pin::pin;
use std::time::Duration;

use peis_kernel::{Event, Guard, Name, Node, NodeBuilder, Stopped};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use crate::lifecycle::{Action, Request};
use crate::notices::Notices;
use crate::own_programs::OwnPrograms;
use crate::process::{EventSender, Launch, ProcessEvent};
use crate::readiness::NodeWatch;
use crate::reload::{self, Reloaded};
use crate::service_manager::ServiceManager;
use crate::settings::Settings;
use crate::supervised::Supervised;
use crate::{Config, InitError, Program, State, Supervisor, check};

/// The tuples `log` are renewed at most this often.
const LOG_PERIOD: Duration = Duration::from_millis(100);

pub(crate) struct Run {
    /// In the order of starting.
    supervised: Vec<Supervised>,
    node: Node,
    settings: Option<Settings>,
    config: Config,
    is_reloadable: bool,
    request_guard: Guard,
    joining: NodeBuilder,
    programs: OwnPrograms,
    manager: ServiceManager,
    notices: Notices,
    sender: mpsc::Sender<(Name, ProcessEvent)>,
    events: mpsc::Receiver<(Name, ProcessEvent)>,
}

/// Lets others write the `req-state` of the file's components, and only with a request.
fn guard_requests(node: &Node, config: &Config) -> Result<Guard, peis_kernel::Error> {
    let names: Vec<String> = config.components.iter().map(|it| it.name.to_string()).collect();
    node.check("components.*.req-state", move |proposal| {
        if !names.iter().any(|name| proposal.key().parts().nth(1) == Some(name)) {
            return Err(format!("there is no such component; there are: {}", names.join(", ")));
        }
        if proposal.is_leased() || proposal.expires_in().is_some() {
            return Err("a request stands until the next, so it takes no ttl or lease".into());
        }
        let request = proposal.value().and_then(|value| value.decode::<Request>().ok());
        request.map(drop).ok_or_else(|| "write on, off or restart".into())
    })
}

impl Run {
    pub(crate) fn new(
        node: Node,
        mut settings: Option<Settings>,
        supervisor: Supervisor,
        descriptions: Vec<serde_json::Value>,
    ) -> Result<Self, InitError> {
        let programs = OwnPrograms::hold(supervisor.peis()?)?;
        let Supervisor { config, joining, listener, is_reloadable, manager, .. } = supervisor;
        node.protect("components.**")?.keep();
        let (request_guard, mut supervised) = (guard_requests(&node, &config)?, Vec::new());
        reload::apply(&node, &mut supervised, settings.as_mut(), config.clone(), descriptions)?;
        for (entry, in_file) in supervised.iter_mut().zip(&config.components) {
            entry.started_with_supervisor = entry.config.autostart && in_file.autostart;
        }
        let (notices, (sender, events)) = (Notices::new(listener), mpsc::channel(256));
        Ok(Self {
            supervised,
            node,
            settings,
            config,
            is_reloadable,
            request_guard,
            joining,
            programs,
            manager,
            notices,
            sender,
            events,
        })
    }

    pub(crate) async fn supervise(
        mut self,
        stop: impl Future<Output = ()>,
    ) -> Result<(), InitError> {
        let outcome = self.until_all_have_stopped(stop).await;
        if let Some(settings) = self.settings.take() {
            settings.close(&mut self.notices).await;
        }
        self.node.leave().await;
        self.notices.close().await;
        outcome
    }

    async fn until_all_have_stopped(
        &mut self,
        stop: impl Future<Output = ()>,
    ) -> Result<(), InitError> {
        let mut requests = self.node.watch_every("components.*.req-state")?;
        let offer =
            || self.node.offer("reload", "Reads the file again, and applies what has changed");
        let mut reloads = self.is_reloadable.then(offer).transpose()?;
        let (mut stop, mut outcome, mut next_log) = (pin!(stop), None, Instant::now());
        loop {
            outcome = outcome.or_else(|| self.fatal_failure().map(Err));
            if let Some(settings) = &mut self.settings {
                settings.act(&mut self.supervised, &mut self.notices);
            }
            self.start_and_stop(outcome.is_some());
            let states = self.supervised.iter().map(|it| (&it.config.name, it.life.state));
            self.manager.report(states, outcome.is_some(), Instant::now());
            if self.supervised.iter().all(|entry| !entry.life.has_process())
                && let Some(outcome) = outcome
            {
                return outcome;
            }
            let retry_at = self.supervised.iter().filter_map(|entry| entry.life.retry_at).min();
            tokio::select! {
                () = &mut stop, if outcome.is_none() => outcome = Some(Ok(())),
                Some((name, event)) = self.events.recv() => {
                    if let (ProcessEvent::Joined, Some(settings)) = (&event, &mut self.settings) {
                        settings.joined(&name);
                    }
                    if let Some(entry) = self.supervised.iter_mut().find(|entry| entry.config.name == name) {
                        entry.handle(event, &mut self.notices);
                    }
                }
                event = requests.next(), if outcome.is_none() => match event {
                    Some(event) => self.handle_request(event),
                    None => outcome = Some(match self.node.stopped().await {
                        Stopped::AskedToQuit { .. } => Ok(()),
                        reason => Err(InitError::Node(reason.into())),
                    }),
                },
                Some(job) = async { reloads.as_mut()?.next().await }, if outcome.is_none() => {
                    self.manager.report_reloading();
                    match self.reload().await {
                        Ok(reloaded) => job.done(reloaded),
                        Err(cause) => job.fail(format_args!("{cause}; nothing was changed")),
                    }
                }
                () = self.manager.report_is_due() => {}
                () = Settings::changed(self.settings.as_mut()) => {}
                () = tokio::time::sleep_until(retry_at.unwrap_or(next_log)), if retry_at.is_some() => {}
                () = tokio::time::sleep_until(next_log), if self.supervised.iter().any(|it| it.is_log_stale) => {
                    self.supervised.iter_mut().for_each(Supervised::publish_log);
                    next_log = Instant::now() + LOG_PERIOD;
                }
            }
        }
    }

    async fn reload(&mut self) -> Result<Reloaded, InitError> {
        let config = self.config.read_again()?;
        let descriptions = check::describe_all(&config, &self.programs.peis()).await?;
        self.request_guard = guard_requests(&self.node, &config)?;
        let settings = self.settings.as_mut();
        Ok(reload::apply(&self.node, &mut self.supervised, settings, config, descriptions)?)
    }

    fn handle_request(&mut self, event: Event) {
        if let Event::Set(tuple) = event
            && tuple.writer() != self.node.name()
            && let Ok(request) = tuple.decode()
        {
            let is_meant = |entry: &&mut Supervised| {
                tuple.key().parts().nth(1) == Some(entry.config.name.as_str()) && !entry.is_removed
            };
            for entry in self.supervised.iter_mut().filter(is_meant) {
                entry.life.request(request);
                if let Some(settings) = &entry.settings {
                    settings.ledger().switched(request != Request::Off, tuple.is_temporary());
                }
            }
        }
    }

    fn fatal_failure(&self) -> Option<InitError> {
        let is_fatal = |entry: &&Supervised| {
            entry.life.state == State::Failed && (entry.config.critical || entry.has_bad_input)
        };
        let entry = self.supervised.iter().find(is_fatal)?;
        let (name, failure) = (entry.config.name.clone(), entry.failure.clone());
        Some(match failure.split_once("\nerror: ").filter(|_| entry.has_bad_input) {
            Some((_, cause)) => InitError::BadInput { name, cause: cause.into() },
            None => InitError::Critical { name, failure },
        })
    }

    /// Starts and stops what is due, and publishes the states.
    fn start_and_stop(&mut self, is_stopping: bool) {
        for index in 0..self.supervised.len() {
            let config = &self.supervised[index].config;
            let mut earlier =
                self.supervised.iter().filter(|other| config.after.contains(&other.config.name));
            let may_start = !is_stopping && earlier.all(|other| other.life.lets_others_start);
            let life = &self.supervised[index].life;
            // At the end, a component stops only after those that come after it.
            if is_stopping
                && life.state != State::Failed
                && !(life.has_process() && self.is_needed(index))
            {
                self.supervised[index].life.request(Request::Off);
            }
            match self.supervised[index].life.next_action(Instant::now(), may_start) {
                Some(Action::Start) => self.start(index),
                Some(Action::Stop) => self.supervised[index].keep_running = None,
                None => {}
            }
            self.supervised[index].publish_state(&mut self.notices);
        }
        self.supervised
            .extract_if(.., |entry| entry.is_removed && !entry.life.has_process())
            .for_each(|entry| entry.withdraw_tuples());
    }

    /// Whether a live component comes after this one, directly or through others.
    fn is_needed(&self, index: usize) -> bool {
        let mut chain = vec![&self.supervised[index].config.name];
        self.supervised[index + 1..].iter().any(|later| {
            let follows = later.config.after.iter().any(|name| chain.contains(&name));
            chain.extend(follows.then_some(&later.config.name));
            follows && later.life.has_process()
        })
    }

    fn start(&mut self, index: usize) {
        let component = self.supervised[index].config.clone();
        let command = match &component.program {
            Program::Command(command) => command.clone(),
            Program::Builtin(name) => {
                vec![
                    self.programs.peis().to_string_lossy().into(),
                    "component".into(),
                    name.clone(),
                ]
            }
        };
        let device =
            component.device.clone().map(Into::into).or_else(|| std::env::var_os("PEIS_DEVICE"));
        let own = [
            ("PEIS_NAME", component.name.as_str().into()),
            ("PEIS_SETTINGS", check::settings_json(component.settings()).into()),
        ];
        let kept = self.settings.iter_mut().flat_map(|settings| settings.start(&component.name));
        let joining = self
            .joining
            .environment()
            .into_iter()
            .chain(own)
            .chain(kept)
            .chain(device.map(|device| ("PEIS_DEVICE", device)));
        let environment = (joining.map(|(name, value)| (name.into(), value)))
            .chain(component.env.iter().map(|(name, value)| (name.into(), value.into())))
            .chain([("PATH".into(), self.programs.search_path(component.env.get("PATH")))])
            .collect();
        let (keeper, folder) = (self.programs.keeper(), self.config.folder.clone());
        let probe = self.supervised[index].life.is_on_last_try().then(|| self.joining.clone());
        let launch = Launch { keeper, command, folder, environment, grace: component.grace, probe };

        let events = EventSender { name: component.name.clone(), sender: self.sender.clone() };
        let watch = NodeWatch {
            node: self.node.clone(),
            earlier_run: self
                .node
                .peers()
                .iter()
                .find(|peer| peer.name == component.name)
                .map(|peer| peer.run),
            is_awaited: self
                .supervised
                .iter()
                .any(|other| other.config.after.contains(&component.name)),
            join_limit: self.supervised[index].join_limit.start(&component, Instant::now()),
            events: events.clone(),
            reloads: self.supervised[index].reloads.subscribe(),
            settings: self.supervised[index].settings.clone(),
            component,
        };
        let (keep_running, stop) = oneshot::channel();
        self.supervised[index].keep_running = Some(keep_running);
        tokio::spawn(launch.run(events, stop, watch.run()));
    }
}
