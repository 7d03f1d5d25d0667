//! The gateway's I/O: it connects again after each outage, and does what a session asks for.

use std::time::Duration;

use futures_util::SinkExt;
use peis_gateway::{GatewayError, Liveness, Log};
use peis_kernel::{Guard, Job, Node, TaskServer, Value, Write};
use peis_messages::RETAINED;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout};
use tokio_tungstenite::tungstenite::Message;

use crate::description::{self, TASK};
use crate::home::Change;
use crate::permission::Rules;
use crate::server::{Refusal, Server, Socket, next_text};
use crate::session::{AWAY, Caller, Output, SILENCE, Session, TICK};
use crate::token::Token;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

impl Caller for Job {
    fn is_cancelled(&self) -> bool {
        Job::is_cancelled(self)
    }
}

pub(crate) struct Gateway<'a> {
    tuples: Tuples<'a>,
    server: Server,
    token: Token,
    rules: Rules,
    calls: TaskServer,
    _guards: [Guard; 3],
}

impl<'a> Gateway<'a> {
    pub(crate) fn new(
        node: &'a Node,
        server: Server,
        token: Token,
        rules: Rules,
        log: Log,
    ) -> Result<Self, GatewayError> {
        let advice = format!("it only shows Home Assistant; to act, call {}:{TASK}", node.name());
        let guards = [
            node.check("**", move |_| Err(advice.clone()))?,
            node.check("kernel.do-quit", |_| Ok(()))?,
            node.check("task.*.*.request", |_| Ok(()))?,
        ];
        // It comes first, since the MQTT bridge knows by it what not to send back.
        send(node.set("description", description::describe()));
        let calls = node.offer(TASK, description::TASK_SUMMARY)?;
        let tuples = Tuples { node, log, trouble: None };
        Ok(Self { tuples, server, token, rules, calls, _guards: guards })
    }

    pub(crate) async fn run(mut self) -> Result<(), GatewayError> {
        let (mut pause, mut has_connected) = (Duration::ZERO, false);
        self.tuples.report("waiting", format!("connecting to {}", self.server));
        loop {
            let liveness = Liveness::new();
            let attempt = async {
                sleep(pause).await;
                self.token.renew();
                self.server.log_in(&self.token, &liveness).await
            };
            let Some(opened) = refusing(&mut self.calls, attempt).await else { return Ok(()) };
            pause = (2 * pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            match opened {
                Ok(socket) => {
                    has_connected = true;
                    let began = Instant::now();
                    let cause = self.converse(socket, &liveness).await;
                    self.tuples.log.tell(format_args!("lost {}: {cause}", self.server));
                    self.tuples.report("waiting", format!("lost {}: {cause}", self.server));
                    // A connection that ends at once must not reset the back-off.
                    if began.elapsed() > LONGEST_PAUSE {
                        pause = FIRST_PAUSE;
                    }
                }
                Err(Refusal::Token) => {
                    let cause = format!("{}: {}", self.server, self.token.rejection());
                    // As a wrong setting, it is one that a supervisor does not try again.
                    if !has_connected {
                        return Err(GatewayError::Setting(cause));
                    }
                    self.tuples.log.warn(&cause);
                    self.tuples.report("failed", cause);
                    refusing(&mut self.calls, until_renewed(&mut self.token)).await;
                }
                Err(Refusal::Other(fault)) if fault.is_permanent() && !has_connected => {
                    return Err(GatewayError::Link(format!("{}: {fault}", self.server)));
                }
                Err(Refusal::Other(fault)) => {
                    let cause = format!("waiting for {}: {fault}", self.server);
                    self.tuples.log.warn(&cause);
                    self.tuples.report("waiting", cause);
                }
            }
        }
    }

    /// Serves one connection, and says why it has ended.
    async fn converse(&mut self, mut socket: Socket, liveness: &Liveness) -> String {
        let mut session = Session::new(&self.rules);
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // Silence is counted in ticks, so that time spent on a large message is none.
        let (mut heard, mut quiet_ticks) = (liveness.last(), 0);
        let cause = 'connection: loop {
            while let Some(output) = session.next_output() {
                let Some(text) = self.tuples.apply(output, &self.server).await else { continue };
                match timeout(SILENCE, socket.send(Message::text(text))).await {
                    Ok(Ok(())) => {}
                    Ok(Err(cause)) => break 'connection cause.to_string(),
                    Err(_) => break 'connection "it takes no more messages".into(),
                }
            }
            let now = || Instant::now().into_std();
            let outcome = tokio::select! {
                text = next_text(&mut socket) => {
                    text.and_then(|text| session.receive(text.as_ref(), now()))
                }
                Some(job) = self.calls.next() => {
                    let asked = now().checked_sub(job.request().age()).unwrap_or_else(now);
                    let request = job.arguments().map_err(|cause| cause.to_string());
                    session.call(job, request, asked);
                    Ok(())
                }
                _ = ticks.tick() => {
                    let before = std::mem::replace(&mut heard, liveness.last());
                    quiet_ticks = if heard == before { quiet_ticks + 1 } else { 0 };
                    session.tick(now(), TICK * quiet_ticks)
                }
            };
            if let Err(cause) = outcome {
                break cause;
            }
        };
        drop(socket);
        for output in session.close() {
            self.tuples.apply(output, &self.server).await;
        }
        cause
    }
}

/// Fails each call until `work` is done. It gives nothing if the node stops first.
async fn refusing<T>(calls: &mut TaskServer, work: impl Future<Output = T>) -> Option<T> {
    let refuse_all = async {
        while let Some(job) = calls.next().await {
            job.fail(AWAY);
        }
    };
    tokio::select! {
        biased;
        () = refuse_all => None,
        outcome = work => Some(outcome),
    }
}

/// Home Assistant can ban a host after a few failed logins, so a rejected token is never sent again.
async fn until_renewed(token: &mut Token) {
    while !token.renew() {
        sleep(LONGEST_PAUSE).await;
    }
}

/// The gateway's side of the ecology.
struct Tuples<'a> {
    node: &'a Node,
    log: Log,
    /// What the tuple `cause` says.
    trouble: Option<String>,
}

impl Tuples<'_> {
    /// Carries out an output, or gives back the text to send if that is what it is.
    async fn apply(&mut self, output: Output<Job>, server: &Server) -> Option<String> {
        match output {
            Output::Send(text) => return Some(text),
            Output::End(job, Ok(result)) => job.done(result),
            Output::End(job, Err(cause)) => job.fail(cause),
            Output::Change(Change::Set { key, value, is_replay }) => {
                let write = self.node.set(&key, value);
                let write = if is_replay { write.timestamp(RETAINED) } else { write };
                if let Err(cause) = write.await {
                    self.log.warn(format_args!("{key} is not imported: {cause}"));
                    // Its older value is no longer true.
                    send(self.node.delete(&key));
                }
            }
            Output::Change(Change::Remove(key)) => send(self.node.delete(key)),
            Output::Change(Change::Warn(trouble)) => self.log.warn(trouble),
            Output::Ready => {
                self.trouble = None;
                send(self.node.delete("cause"));
                send(self.node.set("status", Value::text("running")));
                self.log.tell(format_args!("connected to {server}"));
            }
        }
        None
    }

    fn report(&mut self, status: &str, cause: String) {
        if self.trouble.as_ref() != Some(&cause) {
            send(self.node.set("cause", Value::text(&cause)));
            send(self.node.set("status", Value::text(status)));
            self.trouble = Some(cause);
        }
    }
}

/// Makes a write to the node's own namespace, whose answer nobody needs.
fn send<T: Send + 'static>(write: Write<T>) {
    drop(write.into_future());
}
