//! Follows the tasks that are listed as writable, and keeps their entities in Home Assistant true.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Address, Error, Event, Follow, Name, Node, Subscription, Tuple};
use peis_messages::Places;
use tokio_stream::{StreamExt, StreamMap};

use super::discovery::Subject;
use super::discovery::tasks::{Control, NAVIGATE, NO_PLACE};
use super::owners::{Owners, has_same_owner};
use super::retained::Retained;
use super::{MqttBridge, topics};

/// Places in one robot's choice. Further ones are left out.
const PLACES: usize = 256;

pub(super) struct Controls<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    /// To the offers of tasks, and to the requests for `navigate`.
    subscriptions: StreamMap<String, Subscription>,
    unsynced: usize,
    offers: BTreeMap<Address, Tuple>,
    /// The names of each robot's places.
    robots: BTreeMap<Name, Vec<String>>,
    /// The newest open request of each node that offers `navigate`.
    requests: BTreeMap<Name, Tuple>,
    places: StreamMap<Name, Follow>,
}

pub(super) enum Change {
    Task(Event),
    Places(Name, Option<Tuple>),
}

impl<'a> Controls<'a> {
    pub(super) fn new(bridge: &'a MqttBridge, node: &'a Node) -> Result<Self, Error> {
        let listed = bridge.writable.iter().filter(|_| bridge.discovery_prefix.is_some());
        let mut owners = BTreeSet::from_iter(listed.map(|it| it.owner().map_or("*", Name::as_str)));
        if owners.contains("*") {
            owners = ["*"].into();
        }
        let mut subscriptions = StreamMap::new();
        for owner in owners {
            for pattern in [format!("{owner}:task.*"), format!("{owner}:task.{NAVIGATE}.*.request")]
            {
                subscriptions.insert(pattern.clone(), node.watch(pattern)?);
            }
        }
        let (offers, robots, requests, places) = Default::default();
        let unsynced = subscriptions.len();
        Ok(Self { bridge, node, subscriptions, unsynced, offers, robots, requests, places })
    }

    pub(super) fn is_synced(&self) -> bool {
        self.unsynced == 0
    }

    pub(super) fn is_offered(&self, task: &Address) -> bool {
        self.offers.contains_key(task)
    }

    pub(super) fn has_same_owner(&self, address: &Address) -> bool {
        has_same_owner(&self.offers, address)
    }

    /// Cancel-safe.
    pub(super) async fn next(&mut self) -> Change {
        loop {
            tokio::select! {
                Some((_, event)) = self.subscriptions.next() => return Change::Task(event),
                Some((robot, event)) = self.places.next() => match event {
                    Ok(Event::Set(places)) => return Change::Places(robot, Some(places)),
                    Ok(Event::Removed { .. }) | Err(_) => return Change::Places(robot, None),
                    Ok(_) => {}
                },
                else => std::future::pending().await,
            }
        }
    }

    /// Gives the offer that has gone, if one has.
    pub(super) async fn apply(
        &mut self,
        change: Change,
        owners: &mut Owners,
        retained: &mut Retained<'_>,
    ) -> Option<Address> {
        match change {
            Change::Task(Event::Synced) => self.unsynced = self.unsynced.saturating_sub(1),
            Change::Task(Event::Set(request)) if topics::task_name(request.address()).is_none() => {
                let robot = request.owner().clone();
                self.requests.insert(robot.clone(), request);
                self.show_destination(&robot, retained).await;
            }
            Change::Task(Event::Set(offer)) if self.is_listed(offer.address()) => {
                self.offers.insert(offer.address().clone(), offer.clone());
                self.announce(&offer, owners, retained).await;
            }
            Change::Task(Event::Removed { address, .. }) => {
                return self.remove(address, retained).await;
            }
            Change::Task(refusal @ Event::Refused { .. }) => self.bridge.log.warn(refusal),
            Change::Task(_) => {}
            Change::Places(robot, places) => {
                let places: Places = places.and_then(|it| it.decode().ok()).unwrap_or_default();
                *self.robots.get_mut(&robot)? = places.places.into_keys().take(PLACES).collect();
                self.announce_all(&robot, owners, retained).await;
            }
        }
        None
    }

    fn is_listed(&self, task: &Address) -> bool {
        self.bridge.listing_task(task, self.node.name()).next().is_some()
    }

    async fn remove(&mut self, address: Address, retained: &mut Retained<'_>) -> Option<Address> {
        let owner = &address.owner;
        if self.requests.get(owner).is_some_and(|request| *request.address() == address) {
            self.requests.remove(owner);
            self.show_destination(owner, retained).await;
        }
        self.offers.remove(&address)?;
        retained.set_available(Some(&address), false).await;
        if topics::task_name(&address) == Some(NAVIGATE) && self.robots.remove(owner).is_some() {
            self.places.remove(owner);
            retained.clear(&topics::destination_topic(self.node.name(), owner)).await;
        }
        Some(address)
    }

    pub(super) async fn announce_all(
        &mut self,
        owner: &Name,
        owners: &mut Owners,
        retained: &mut Retained<'_>,
    ) {
        let offers = self.offers.values().filter(|offer| offer.owner() == owner);
        for offer in Vec::from_iter(offers.cloned()) {
            self.announce(&offer, owners, retained).await;
        }
    }

    async fn announce(&mut self, offer: &Tuple, owners: &mut Owners, retained: &mut Retained<'_>) {
        let (address, owner) = (offer.address(), owners.of(self.node, offer).await);
        let (Some(prefix), Some(task)) =
            (&self.bridge.discovery_prefix, topics::task_name(address))
        else {
            return;
        };
        if !owner.has_written(offer) || owner.is_home_assistant() {
            return;
        }
        let (bridge, device) = (self.node.name(), owner.device.as_ref());
        let subject = Subject { prefix, bridge, address, device };
        let entity = match Control::of(task, &owner.description) {
            Control::Button => Some(subject.button(task)),
            Control::Places => {
                let places = self.follow_places(&address.owner);
                (!places.is_empty()).then(|| subject.choice_of_places(places))
            }
            Control::Nothing => {
                // A wildcard lists many such tasks, which nobody expects to be buttons.
                if self.bridge.listing_task(address, bridge).any(|it| it.key().is_some()) {
                    let cause = "it needs a request, which a button cannot give";
                    self.bridge
                        .log
                        .warn(format_args!("{}:{task} is no button: {cause}", address.owner));
                }
                None
            }
        };
        let is_available = entity.is_some();
        if let Some(entity) = entity {
            retained.announce(entity).await;
        }
        if task == NAVIGATE {
            self.show_destination(&address.owner, retained).await;
        }
        retained.set_available(Some(address), is_available).await;
    }

    fn follow_places(&mut self, robot: &Name) -> &[String] {
        if !self.robots.contains_key(robot)
            && let Ok(places) = self.node.follow(format!("{robot}:in.places"))
        {
            self.places.insert(robot.clone(), places);
        }
        self.robots.entry(robot.clone()).or_default()
    }

    /// Shows where a robot is going, whoever has sent it there.
    async fn show_destination(&self, name: &Name, retained: &mut Retained<'_>) {
        let Some(places) = self.robots.get(name) else { return };
        let asked = self.requests.get(name).and_then(|request| request.value().field("place"));
        let place = asked.map(|it| it.to_string()).filter(|place| places.contains(place));
        let topic = topics::destination_topic(self.node.name(), name);
        retained.set(&topic, place.unwrap_or(NO_PLACE.into()).into(), None).await;
    }
}
