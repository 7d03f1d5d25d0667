//! Who is present, and how to reach them. It knows nothing of tuples.
//!
//! A node keeps links to a few *neighbours* only. It describes itself and those neighbours in an
//! *advert*, which is passed on to everyone, so each node can work out the whole graph: its *view*.
//! A *member* is in that graph. A *leaf*, such as a one-shot command, links to members but is in
//! nobody's view.

mod dialling;
mod flooding;
mod link;
mod liveness;
mod pacing;
mod registration;
mod routing;
mod search;
mod view;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use foldhash::fast::FixedState;
use link::Link;
pub(crate) use link::Medium;
pub(crate) use registration::RegistrationCheck;
pub(crate) use routing::{Destination, Route};
use search::{Discovery, Search};
pub(crate) use search::{Goal, SearchId};
use serde_json::json;
use view::{Reach, View};

use crate::engine::ids::LinkId;
use crate::engine::output::{Endpoint, Output, Signal};
use crate::time::{Alarm, Moment};
use crate::wire::{Advert, ClockRank, Frame, Hello, Identity, PROTOCOL, Standing};
use crate::{Name, RunId, Stopped, limits};

/// Tables that grow with the ecology. Their order is fixed, so that one seed gives one history.
type Table<K, V> = HashMap<K, V, FixedState>;
type RunSet = HashSet<RunId, FixedState>;

/// What the layers above need to hear.
#[derive(Debug)]
pub(crate) enum MeshEvent {
    /// `is_new` says that this run was never present here before.
    Arrived {
        name: Name,
        run: RunId,
        is_new: bool,
    },
    Left {
        name: Name,
        run: RunId,
    },
    /// The last link to a leaf closed.
    LeafGone(RunId),
    /// This member dropped channels, perhaps some of ours.
    DroppedChannels(RunId),
    RoutesChanged,
    Searched(SearchId),
    /// This process, on another host, claims our name too.
    Contested(String),
    /// This node must stop.
    Displaced(Stopped),
}

pub(crate) struct Mesh {
    pub(crate) now: Moment,
    pub(crate) events: VecDeque<MeshEvent>,
    pub(crate) outputs: VecDeque<Output>,
    ecology: Name,
    is_leaf: bool,
    /// It has said goodbye, and takes no new links.
    has_ended: bool,
    own: Advert,
    view: View,
    links: BTreeMap<LinkId, Link>,
    /// The link to use for each peer: the newest, as an older one may be dead unnoticed.
    direct: BTreeMap<RunId, LinkId>,
    searches: BTreeMap<SearchId, Search>,
    discovery: Discovery,
    dialling: dialling::Dialling,
    pacing: pacing::Pacing,
    /// The links or adverts have changed since presence and routes were worked out.
    is_stale: bool,
    /// When the claim to our name improves, unless it is challenged.
    established_at: Moment,
    /// The driver is looking whether our name's lock is still ours.
    awaits_registration_check: bool,
    /// It has looked since another run of our name appeared.
    has_checked_for_rival: bool,
    alarm: Alarm,
    last_id: u64,
    random: fastrand::Rng,
}

impl Mesh {
    pub(crate) fn new(identity: Identity, ecology: Name, is_leaf: bool, now: Moment) -> Self {
        let random = fastrand::Rng::with_seed(identity.run.0.as_u64_pair().1);
        let own = Advert {
            identity,
            born: now,
            number: 0,
            standing: Standing::Joining,
            clock: ClockRank::Unset,
            resets: 0,
            addresses: Vec::new(),
            neighbours: Vec::new(),
        };
        Self {
            now,
            events: VecDeque::new(),
            outputs: VecDeque::new(),
            ecology,
            is_leaf,
            has_ended: false,
            own,
            view: View::default(),
            links: BTreeMap::new(),
            direct: BTreeMap::new(),
            searches: BTreeMap::new(),
            discovery: Discovery::default(),
            dialling: dialling::Dialling::default(),
            pacing: pacing::Pacing::default(),
            is_stale: false,
            established_at: Moment::NEVER,
            awaits_registration_check: false,
            has_checked_for_rival: false,
            alarm: Alarm::default(),
            last_id: 0,
            random,
        }
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.own.identity
    }

    pub(crate) fn age(&self) -> Duration {
        self.now.since(self.own.born)
    }

    pub(crate) fn is_leaf(&self) -> bool {
        self.is_leaf
    }

    pub(crate) fn is_stale(&self) -> bool {
        self.is_stale
    }

    /// The other members, each name with the run that holds it.
    pub(crate) fn present(&self) -> &BTreeMap<Name, RunId> {
        self.view.present()
    }

    pub(crate) fn is_present(&self, run: RunId) -> bool {
        self.view.is_present(run)
    }

    pub(crate) fn has_ended(&self, run: RunId) -> bool {
        self.view.has_ended(run)
    }

    pub(crate) fn identity_of(&self, run: RunId) -> Option<&Identity> {
        Some(&self.advert_of(run)?.identity)
    }

    pub(crate) fn shares_host_with(&self, run: RunId) -> bool {
        self.identity_of(run).is_some_and(|other| other.host == self.own.identity.host)
    }

    /// Whether another member of this host is present.
    pub(crate) fn has_others_on_host(&self) -> bool {
        self.present().values().any(|run| self.shares_host_with(*run))
    }

    pub(crate) fn advert_of(&self, run: RunId) -> Option<&Advert> {
        Some(&self.view.members.get(&run)?.advert)
    }

    /// Says where this node listens on the network.
    pub(crate) fn set_addresses(&mut self, mut addresses: Vec<SocketAddr>) {
        addresses.truncate(limits::ADDRESSES);
        if addresses != self.own.addresses {
            self.own.addresses = addresses;
            self.advertise();
        }
    }

    pub(crate) fn set_clock_rank(&mut self, rank: ClockRank) {
        if std::mem::replace(&mut self.own.clock, rank) != rank {
            self.advertise();
        }
    }

    /// The node whose wall clock is the ecology's, unless it is on this host.
    pub(crate) fn clock_reference(&self) -> Option<RunId> {
        let best = self.view.best_clock.and_then(|run| self.view.members.get(&run))?;
        let is_better =
            self.is_leaf || view::clock_fitness(&best.advert) > view::clock_fitness(&self.own);
        (is_better && best.advert.identity.host != self.own.identity.host)
            .then(|| best.advert.run())
    }

    /// Takes a link that another node dialled, unless there are too many.
    pub(crate) fn accept(&mut self, medium: Medium) -> Option<LinkId> {
        self.add_link(Link::new(medium, None, false, self.now))
    }

    fn dial(&mut self, endpoint: Endpoint, neighbour: bool) -> Option<LinkId> {
        let link = Link::new(endpoint.medium(), Some(endpoint.clone()), neighbour, self.now);
        let link = self.add_link(link)?;
        self.outputs.push_back(Output::Dial { link, endpoint });
        Some(link)
    }

    fn add_link(&mut self, mut link: Link) -> Option<LinkId> {
        if self.has_ended || self.links.len() >= limits::LINKS {
            return None;
        }
        link.push_control(&Frame::Versions { oldest: PROTOCOL, newest: PROTOCOL });
        link.push_control(&Frame::Hello(Hello {
            ecology: self.ecology.clone(),
            neighbour: link.neighbour,
            leaf: self.is_leaf,
            advert: self.own.clone(),
        }));
        self.alarm.set(link.next_heartbeat);
        let id = LinkId(self.next_id());
        self.links.insert(id, link);
        Some(id)
    }

    /// Closes a link at once.
    pub(crate) fn close(&mut self, id: LinkId) {
        if self.forget_link(id).is_some() {
            self.outputs.push_back(Output::Close(id));
        }
    }

    /// The driver could not dial a link, or saw it break.
    pub(crate) fn link_broke(&mut self, id: LinkId) {
        if let Some(link) = self.forget_link(id)
            && let Some(peer) = link.peer().filter(|peer| !peer.leaf)
            && link.medium == Medium::Local
        {
            let Identity { name, run, .. } = peer.identity.clone();
            self.outputs.push_back(Output::CheckName { name, run });
        }
    }

    /// Asks the other end to close a link, so that all that was sent on it has arrived by then.
    fn say_bye(&mut self, id: LinkId) {
        if let Some(link) = self.link_to_send(id) {
            link.push_control(&Frame::Bye);
            link.closing = true;
        }
        self.links_changed();
    }

    fn forget_link(&mut self, id: LinkId) -> Option<Link> {
        let link = self.links.remove(&id)?;
        self.links_changed();
        match (&link.remote, &link.dialled) {
            (Some(peer), _) if peer.leaf && !self.direct.contains_key(&peer.identity.run) => {
                self.events.push_back(MeshEvent::LeafGone(peer.identity.run));
            }
            (None, Some(endpoint)) => self.dialling.note_failure(endpoint.clone(), self.now),
            _ if link.adjacent_member().is_some() => self.dialling.note_gap(self.now),
            _ => {}
        }
        Some(link)
    }

    fn links_changed(&mut self) {
        let peer = |(id, link): (&LinkId, &Link)| Some((link.peer()?.identity.run, *id));
        self.direct = self.links.iter().filter_map(peer).collect();
        self.is_stale = true;
    }

    /// A link on which something is about to be queued.
    fn link_to_send(&mut self, id: LinkId) -> Option<&mut Link> {
        let link = self.links.get_mut(&id)?;
        if !std::mem::replace(&mut link.signalled, true) {
            self.outputs.push_back(Output::Wake(Signal::Link(id)));
        }
        Some(link)
    }

    fn adjacent(&self) -> BTreeSet<RunId> {
        self.links.values().filter_map(Link::adjacent_member).collect()
    }

    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Brings presence, routes and dials up to date with the links and adverts.
    pub(crate) fn refresh(&mut self) {
        if self.has_ended {
            self.is_stale = false;
            return;
        }
        let adjacent = self.adjacent();
        if !adjacent.iter().eq(&self.own.neighbours) {
            self.own.neighbours = adjacent.iter().copied().collect();
            self.advertise();
        }
        self.is_stale = false;
        for returned in self.view.recompute(&self.own, &adjacent, self.now, &mut self.events) {
            self.flood_advert(returned, None);
        }
        self.events.push_back(MeshEvent::RoutesChanged);
        self.release_adverts();
        self.defend_name();
        self.advance_searches();
        self.mend_overlay();
    }

    /// The value of `kernel.links`.
    pub(crate) fn describe_links(&self) -> serde_json::Value {
        let describe = |link: &Link| {
            let peer = link.peer()?;
            let medium = if link.medium == Medium::Local { "unix" } else { "quic" };
            let role = match (peer.leaf, link.neighbour) {
                (true, _) => "leaf",
                (false, true) => "neighbour",
                (false, false) => "data",
            };
            Some(json!({ "peer": peer.identity.name, "medium": medium, "role": role }))
        };
        self.links.values().filter_map(describe).collect()
    }

    /// The value of `kernel.routes`.
    pub(crate) fn describe_routes(&self) -> serde_json::Value {
        let describe = |(name, run): (&Name, &RunId)| {
            let (via, hops) = match self.view.members.get(run)?.reach {
                _ if self.direct.contains_key(run) => (name, 1),
                Reach::Via { next_hop, hops } => (&self.identity_of(next_hop)?.name, hops),
                _ => return None,
            };
            Some(json!({ "to": name, "via": via, "hops": hops }))
        };
        self.present().iter().filter_map(describe).collect()
    }
}
