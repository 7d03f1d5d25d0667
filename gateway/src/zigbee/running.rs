//! The running gateway: it takes messages, writes, calls and the time, one after another.

use std::time::Duration;

use peis_kernel::{Event, Job, Name, Node, Proposal, Subscription, TaskServer, Value};
use serde_json::Value as Json;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::device::Events;
use super::device_node::{HAS_LEFT, Notice};
use super::members::Members;
use super::network::{Network, News};
use super::pairing::{self, Pairing};
use super::rights::Rights;
use super::status::{State, Status};
use super::waiting::{Presses, Questions};
use super::{ZigbeeGateway, planning};
use crate::broker::{Client, Command, Delivery, Message};

/// Between two `/get`s, which share the radio with all other traffic. Whatever waits is also looked
/// at this often.
const TICK: Duration = Duration::from_millis(250);
/// Nodes join this long after the list and the last retained message, so that a device does not
/// appear just before the message that says it is offline.
const SETTLING: Duration = Duration::from_millis(100);
/// After this long without a list of devices, the user is told.
const LIST_PATIENCE: Duration = Duration::from_secs(5);
/// How long a request of the gateway's own may take to reach the broker.
pub(super) const REQUEST_TIME: Duration = Duration::from_secs(2);

/// What wakes the gateway, besides the broker.
pub(super) enum Input {
    Notice(Notice),
    Component(Event),
    Pair(Job),
    PairingOverdue,
    Tick,
}

pub(super) struct Sources {
    pub(super) notices: mpsc::Receiver<Notice>,
    pub(super) components: Subscription,
    pub(super) pair: TaskServer,
}

pub(super) struct Running<'a> {
    settings: &'a ZigbeeGateway,
    status: Status<'a>,
    sources: Sources,
    members: Members,
    network: Network,
    pairing: Pairing,
    client: Option<Client>,
    next_tick: Instant,
    /// When the first messages count as complete. None once they do.
    settles_at: Option<Instant>,
    list_due: Option<Instant>,
    questions: Questions,
    presses: Presses,
}

impl<'a> Running<'a> {
    pub(super) fn new(
        settings: &'a ZigbeeGateway,
        node: &'a Node,
        sources: Sources,
        members: Members,
    ) -> Self {
        Self {
            settings,
            status: Status::new(node),
            sources,
            members,
            network: Network::default(),
            pairing: Pairing::default(),
            client: None,
            next_tick: Instant::now(),
            settles_at: None,
            list_due: None,
            questions: Questions::default(),
            presses: Presses::default(),
        }
    }

    /// Forgets the network, since its reports are missed between two connections.
    pub(super) fn use_connection(&mut self, client: Option<Client>) {
        self.list_due = client.is_some().then(|| Instant::now() + LIST_PATIENCE);
        (self.client, self.network, self.settles_at) = (client, Network::default(), None);
        self.presses = Presses::default();
        self.reconcile();
    }

    /// Cancel-safe.
    pub(super) async fn next_input(&mut self) -> Input {
        let is_waiting =
            self.members.is_behind || self.list_due.is_some() || !self.questions.is_empty();
        let wake = self.settles_at.or(is_waiting.then_some(self.next_tick));
        tokio::select! {
            Some(notice) = self.sources.notices.recv() => Input::Notice(notice),
            Some(event) = self.sources.components.next() => Input::Component(event),
            Some(job) = self.sources.pair.next() => Input::Pair(job),
            () = self.pairing.overdue() => Input::PairingOverdue,
            () = sleep_until(wake.unwrap_or(self.next_tick)), if wake.is_some() => Input::Tick,
        }
    }

    pub(super) fn take_input(&mut self, input: Input) {
        match input {
            Input::Notice(Notice::Joined(node)) => self.welcome(node),
            Input::Notice(Notice::Write(name, write)) => self.pass_on(&name, *write),
            Input::Notice(Notice::Ended(name, fault)) => {
                let has_failed = fault.is_some();
                self.members.note_ended(&name, fault);
                // Many leave at once, and the next tick does for them all.
                self.members.is_behind |= has_failed;
            }
            Input::Component(event) => {
                if self.members.note_component(event) {
                    self.reconcile();
                }
            }
            Input::Pair(job) if !self.settings.may_pair => {
                job.fail("pairing is not allowed: start the gateway with --allow-pairing");
            }
            Input::Pair(job) if !self.network.is_online() => job.fail(self.state().sentence()),
            Input::Pair(job) => {
                let request = self.pairing.begin(job, Instant::now());
                request.into_iter().for_each(|request| self.send(pairing::TOPIC, &request));
            }
            Input::PairingOverdue => self.pairing.give_up(),
            Input::Tick => self.tick(),
        }
        self.close_network();
    }

    pub(super) fn take_message(&mut self, message: &Message) {
        let below_base = message.topic.strip_prefix(&self.settings.base);
        let Some(topic) = below_base.and_then(|rest| rest.strip_prefix('/')) else { return };
        let (log, now) = (&self.settings.log, Instant::now());
        let payload = match &message.payload {
            Ok(payload) => &payload[..],
            Err(cause) => {
                log.warn(format_args!("{} counts as empty: {cause}", message.topic));
                &[]
            }
        };
        let was_online = self.network.is_online();
        let all_news = self.network.take(topic, payload, message.is_retained, now);
        let is_starting = !was_online || self.settles_at.is_some() && message.is_retained;
        if is_starting && self.network.is_online() {
            self.settles_at = Some(now + SETTLING);
        }
        for news in all_news {
            match news {
                News::Membership => self.reconcile(),
                News::Report(id, events) => self.report(id, events),
                News::PermitJoin(answer) => self.pairing.take_answer(&answer),
                News::BridgeEvent(event) => self.pairing.take_event(&event),
                News::Warning(trouble) => log.warn(trouble),
            }
        }
        self.close_network();
    }

    /// Lets the nodes leave. The future ends once the broker has the request to close the network.
    pub(super) fn stop(mut self) -> impl Future<Output = ()> + use<> {
        self.pairing.fail("the gateway has stopped");
        let closing = self.pairing.closing(Instant::now());
        let closing = closing.and_then(|request| self.request(pairing::TOPIC, &request));
        async {
            if let Some(closing) = closing {
                closing.await;
            }
        }
    }

    fn state(&self) -> State {
        match self.client {
            Some(_) if self.network.is_online() => State::Online,
            Some(_) => State::Offline,
            None => State::NoBroker,
        }
    }

    fn rights(&self) -> Rights<'_> {
        Rights {
            writable: &self.settings.writable,
            network: &self.network,
            names: &self.members.names,
        }
    }

    fn tick(&mut self) {
        let now = Instant::now();
        self.next_tick = now + TICK;
        if self.settles_at.take().is_some() || self.members.is_behind {
            self.reconcile();
        }
        if self.list_due.take_if(|due| *due <= now || self.network.has_list).is_some()
            && !self.network.has_list
        {
            let advice = "is Zigbee2MQTT running, and is --base its base_topic?";
            self.settings
                .log
                .warn(format_args!("{}/bridge/devices is empty: {advice}", self.settings.base));
        }
        let shown =
            |id: &str| self.network.devices.get(id).filter(|_| self.members.nodes.contains_key(id));
        if !self.members.are_joining()
            && let Some((entry, question)) = self.questions.next(now, shown)
        {
            self.send(&self.network.topic_for(entry, "get"), &question);
        }
    }

    /// Brings names, nodes and descriptions in line with the lists.
    fn reconcile(&mut self) {
        if self.settles_at.is_some() {
            return;
        }
        let names_before = self.members.names.clone();
        match self.network.is_online() {
            true => self.members.name(&self.network),
            false => self.pairing.fail(self.state().sentence()),
        }
        self.members.follow(&mut self.network);
        // A group's rights depend on its members' names.
        if std::mem::take(&mut self.network.has_new_definitions)
            || names_before != self.members.names
        {
            Vec::from_iter(self.members.nodes.keys().cloned())
                .iter()
                .for_each(|id| self.describe(id));
        }
        self.status.show(self.state(), &self.network, &self.members.names, &self.settings.log);
    }

    fn welcome(&mut self, node: Node) {
        let Some(id) = self.members.id_of(node.name()) else { return };
        if let Some(given) = self.members.names.of(&id).filter(|given| given.has_suffix()) {
            let (node, wanted) = (&given.node, &given.wanted);
            let cause = if wanted.parse::<Name>().is_ok() { "was taken" } else { "is too long" };
            self.settings
                .log
                .warn(format_args!("{id} is the node {node}, as the name {wanted} {cause}"));
        }
        self.members.nodes.get_mut(&id).into_iter().for_each(|it| it.note_joined(node.clone()));
        self.describe(&id);
        let now = Instant::now();
        self.presses.take(&id, now).iter().for_each(|it| self.members.nodes[&id].announce(it));
        self.questions.add(id, now);
        if !self.members.are_joining() {
            self.reconcile();
        }
    }

    fn describe(&mut self, id: &str) {
        let Some(device) = self.network.devices.get(id) else { return };
        let rights = self.rights();
        let description =
            device.entry.model.description(|it| rights.check(&device.entry, it).is_ok());
        self.members.nodes.get_mut(id).into_iter().for_each(|node| node.describe(&description));
        self.refresh(id);
    }

    fn refresh(&mut self, id: &str) {
        let Some((device, node)) = self.network.devices.get(id).zip(self.members.nodes.get(id))
        else {
            return;
        };
        let things = planning::things(&node.name, device, &self.rights());
        let spec = (!things.is_empty()).then(|| self.settings.policy.spec(&things));
        self.members
            .nodes
            .get_mut(id)
            .into_iter()
            .for_each(|node| node.refresh(device, spec.as_ref()));
    }

    fn report(&mut self, id: String, events: Events) {
        self.refresh(&id);
        match self.members.nodes.get(&id).filter(|node| node.has_joined()) {
            Some(node) => node.announce(&events),
            None => self.presses.add(id, events, Instant::now()),
        }
    }

    /// Publishes a write as a command, once, or refuses it.
    fn pass_on(&self, name: &Name, write: Proposal) {
        let device = self.members.id_of(name).and_then(|id| self.network.devices.get(&id));
        let (Some(client), Some(device)) = (&self.client, device) else {
            return write.refuse(HAS_LEFT);
        };
        let payload = match write.value().map(Value::decode::<Json>) {
            _ if write.is_leased() => Err("a command is not stored, so it takes no lease".into()),
            None => Err("only the device can remove what it has reported".into()),
            Some(Err(cause)) => Err(cause.to_string()),
            Some(Ok(written)) => self.rights().command(&device.entry, write.key(), &written),
        };
        match payload {
            Ok(payload) => {
                let topic = self.topic(&self.network.topic_for(&device.entry, "set"));
                let command = Command::of_write(topic, payload.to_string().into_bytes(), &write);
                tokio::spawn(client.command(command, move |delivery| match delivery {
                    Delivery::Confirmed => _ = write.acknowledge(),
                    other => other.answer(write),
                }));
            }
            Err(reason) => write.refuse(&reason),
        }
    }

    fn close_network(&mut self) {
        if self.network.is_online()
            && let Some(request) = self.pairing.closing(Instant::now())
        {
            self.send(pairing::TOPIC, &request);
        }
    }

    fn topic(&self, below_base: &str) -> String {
        format!("{}/{below_base}", self.settings.base)
    }

    fn send(&self, topic: &str, payload: &Json) {
        self.request(topic, payload).map(tokio::spawn);
    }

    fn request(&self, topic: &str, payload: &Json) -> Option<impl Future<Output = ()> + use<>> {
        let (topic, log) = (self.topic(topic), self.settings.log.clone());
        let command = Command::new(topic.clone(), payload.to_string().into_bytes(), REQUEST_TIME);
        Some(self.client.as_ref()?.command(command, move |delivery| {
            if let Delivery::Refused(cause) = delivery {
                log.warn(format_args!("nothing was published on {topic}: {cause}"));
            }
        }))
    }
}
