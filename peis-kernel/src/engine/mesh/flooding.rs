//! The control frames between neighbours: the hello, adverts, and the news that a run has ended.
//!
//! What is new to a node is passed on to its other neighbours, and so reaches everyone. Adverts also
//! reveal two runs with one name, so the contest for a name is settled here.

use std::time::Duration;

use super::link::Remote;
use super::view::claim;
use super::{Mesh, MeshEvent};
use crate::engine::ids::LinkId;
use crate::wire::{Advert, Frame, Hello, Malformed, PROTOCOL, Standing};
use crate::{RunId, Stopped};

/// How long a run must hold its name unchallenged to beat a newer one.
const ESTABLISHED_AFTER: Duration = Duration::from_secs(5);
/// Digests differ while adverts spread, so only a lasting difference is mended.
const LASTING_DISAGREEMENT: u32 = 3;

impl Mesh {
    /// Handles a frame that holds no packet.
    pub(crate) fn receive_control(
        &mut self,
        id: LinkId,
        frame: Frame<'_>,
    ) -> Result<(), Malformed> {
        let is_in_a_rush = self.is_in_a_rush();
        let Some(link) = self.links.get_mut(&id) else { return Ok(()) };
        let from_member = link.adjacent_member().is_some();
        match frame {
            Frame::Bye => self.close(id),
            _ if link.closing => {}
            Frame::Versions { oldest, newest } if (oldest..=newest).contains(&PROTOCOL) => {
                link.agreed_version = true;
            }
            Frame::Versions { .. } => return Err(Malformed("no protocol version in common")),
            Frame::Hello(hello) if link.agreed_version && link.remote.is_none() => {
                self.greet(id, hello)?;
            }
            _ if link.remote.is_none() => return Err(Malformed("a frame before the hello")),
            Frame::Advert(advert) if from_member => {
                advert.check()?;
                self.learn(advert, id);
            }
            Frame::Ended(run) => self.end_run(run, Some(id)),
            Frame::ViewSent => (link.has_view, self.is_stale) = (true, true),
            Frame::Heartbeat { digest } if link.neighbour && !self.is_leaf => {
                let differs = digest != self.view.digest() && !is_in_a_rush;
                link.disagreements = if differs { link.disagreements + 1 } else { 0 };
                if link.disagreements >= LASTING_DISAGREEMENT {
                    link.disagreements = 0;
                    self.send_view(id);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn greet(&mut self, id: LinkId, hello: Hello) -> Result<(), Malformed> {
        hello.advert.check()?;
        let run = hello.advert.run();
        if hello.ecology != self.ecology {
            return Err(Malformed("another ecology"));
        }
        if let Some(endpoint) = self.links.get(&id).and_then(|link| link.dialled.as_ref()) {
            self.dialling.note_answer(endpoint, run);
        }
        if run == self.own.run() {
            return Err(Malformed("a link to itself"));
        }
        let (has_ended, now) = (self.view.has_ended(run), self.now);
        let Some(link) = self.link_to_send(id) else { return Ok(()) };
        link.remote = Some(Remote { identity: hello.advert.identity.clone(), leaf: hello.leaf });
        link.neighbour |= hello.neighbour;
        link.last_heard = now;
        if has_ended {
            link.push_control(&Frame::Ended(run));
            self.say_bye(id);
            return Ok(());
        }
        if link.neighbour && !self.is_leaf {
            self.send_view(id);
        }
        if !hello.leaf {
            self.learn(hello.advert, id);
        }
        self.links_changed();
        Ok(())
    }

    fn send_view(&mut self, id: LinkId) {
        let members = self.view.members.iter().filter(|(_, member)| member.is_reachable());
        let runs: Vec<RunId> = members.map(|(run, _)| *run).chain([self.own.run()]).collect();
        let ended: Vec<RunId> = self.view.recently_ended(self.now).collect();
        let Some(link) = self.link_to_send(id) else { return };
        ended.into_iter().for_each(|run| link.push_control(&Frame::Ended(run)));
        link.adverts.extend(runs);
        link.owes_view_mark = true;
    }

    fn learn(&mut self, advert: Advert, from: LinkId) {
        let (run, own) = (advert.run(), &self.own.identity);
        if advert.identity.name == own.name && advert.identity.host != own.host {
            self.events.push_back(MeshEvent::Contested(advert.identity.process()));
        }
        let is_current = self.advert_of(run).is_some_and(|known| known.number <= advert.number);
        if is_current && let Some(link) = self.links.get_mut(&from) {
            // The other end has it, and need not be told.
            link.adverts.remove(&run);
        }
        if run != self.own.run() && self.view.learn(advert, self.now, &mut self.events) {
            self.is_stale = true;
            self.flood_advert(run, Some(from));
        }
    }

    /// Floods our own advert under a new number.
    pub(super) fn advertise(&mut self) {
        self.own.number += 1;
        self.is_stale = true;
        self.flood_advert(self.own.run(), None);
    }

    pub(super) fn flood_advert(&mut self, run: RunId, except: Option<LinkId>) {
        let is_held = run != self.own.run() && self.may_hold_advert();
        for id in self.flood_links(except) {
            let link = if is_held { self.links.get_mut(&id) } else { self.link_to_send(id) };
            if let Some(link) = link {
                link.adverts.insert(run);
            }
        }
    }

    fn flood_links(&self, except: Option<LinkId>) -> Vec<LinkId> {
        let floods = |(id, link): (&LinkId, &super::Link)| {
            let floods = !self.is_leaf && link.neighbour && link.peer().is_some();
            (floods && Some(*id) != except).then_some(*id)
        };
        self.links.iter().filter_map(floods).collect()
    }

    /// Records, and tells everyone, that a run is over for good.
    pub(crate) fn end_run(&mut self, run: RunId, from: Option<LinkId>) {
        if run == self.own.run() {
            let name = self.own.identity.name.clone();
            let holder = "a later process on this host".into();
            self.events.push_back(MeshEvent::Displaced(Stopped::NameTaken { name, holder }));
        } else if self.view.end(run, self.now) {
            self.is_stale = true;
            for id in self.flood_links(from) {
                if let Some(link) = self.link_to_send(id) {
                    link.push_control(&Frame::Ended(run));
                }
            }
            while let Some(&id) = self.direct.get(&run) {
                self.close(id);
            }
        }
    }

    /// Says goodbye on every link.
    pub(crate) fn announce_end(&mut self) {
        self.has_ended = true;
        self.searches.clear();
        let ended = (!self.is_leaf).then_some(Frame::Ended(self.own.run()));
        for id in self.links.keys().copied().collect::<Vec<_>>() {
            match self.links.get_mut(&id).filter(|link| link.remote.is_some()) {
                Some(link) => {
                    ended.iter().for_each(|frame| link.push_control(frame));
                    self.say_bye(id);
                }
                None => self.close(id),
            }
        }
    }

    /// Tells the other ends of our channels, wherever they are, to check that these still exist.
    pub(crate) fn announce_dropped_channels(&mut self) {
        self.own.resets += 1;
        self.advertise();
    }

    pub(crate) fn mark_joined(&mut self) {
        self.own.standing = Standing::Joined;
        self.established_at = self.now + ESTABLISHED_AFTER;
        self.advertise();
    }

    pub(super) fn improve_standing(&mut self) {
        if self.own.standing == Standing::Joined && self.established_at <= self.now {
            self.own.standing = Standing::Established;
            self.advertise();
        }
    }

    /// Deals with other runs that use our name.
    pub(super) fn defend_name(&mut self) {
        self.has_checked_for_rival &= self.view.has_namesakes;
        if !self.view.has_namesakes || self.awaits_registration_check {
            return;
        }
        let own = &self.own.identity;
        let rivals =
            self.view.members.values().filter(|member| member.advert.identity.name == own.name);
        let (mut predecessors, mut needs_check) = (Vec::new(), false);
        for rival in rivals {
            let identity = &rival.advert.identity;
            if identity.host == own.host && !self.is_leaf {
                // We hold the name's lock on this host, so that run cannot be alive.
                predecessors.push(identity.run);
            } else if rival.is_reachable() && claim(&rival.advert) > claim(&self.own) {
                // A copy that got our name because our lock was deleted must not displace us.
                if self.own.standing == Standing::Joined && !self.has_checked_for_rival {
                    needs_check = true;
                    continue;
                }
                let (name, holder) = (own.name.clone(), identity.process());
                self.events.push_back(MeshEvent::Displaced(Stopped::NameTaken { name, holder }));
            } else if rival.is_reachable() {
                self.established_at = self.established_at.max(self.now + ESTABLISHED_AFTER);
            }
        }
        predecessors.into_iter().for_each(|run| self.end_run(run, None));
        if needs_check {
            self.has_checked_for_rival = true;
            self.check_registration();
        }
    }
}
