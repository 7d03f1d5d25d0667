//! Byte streams between simulated processes: delayed, bounded, and held up by cuts and freezes.

use std::collections::VecDeque;
use std::net::IpAddr;

use super::network::{Due, Network};
use crate::engine::ids::LinkId;
use crate::engine::mesh::Medium;
use crate::engine::output::Endpoint;

/// Bytes that a stream takes before its writer blocks.
const BUFFER: usize = 128 << 10;

enum Delivery {
    Dial,
    Bytes(Vec<u8>),
    Closed,
}

/// One end of a stream. The other is at the index with the lowest bit flipped.
pub(super) struct End {
    process: usize,
    /// None until accepted.
    link: Option<LinkId>,
    medium: Medium,
    is_closed: bool,
    /// A network dial carries nothing until the other end has answered.
    is_connected: bool,
    incoming: VecDeque<(i64, Delivery)>,
    incoming_bytes: usize,
    unframed: Vec<u8>,
}

impl Network {
    pub(super) fn dial(&mut self, process: usize, link: LinkId, endpoint: &Endpoint) {
        let (target, medium) = match endpoint {
            Endpoint::Local(name) => {
                (self.hosts[self.processes[process].host].names.get(name).copied(), Medium::Local)
            }
            Endpoint::Network(addresses) => {
                let index =
                    |ip| if let IpAddr::V4(ip) = ip { ip.to_bits() as usize } else { usize::MAX };
                let target =
                    addresses.iter().map(|it| index(it.ip())).find(|it| *it < self.processes.len());
                (target, Medium::Network)
            }
        };
        let end = |process, link: Option<LinkId>| End {
            process,
            link,
            medium,
            is_closed: false,
            is_connected: medium == Medium::Local || link.is_none(),
            incoming: VecDeque::new(),
            incoming_bytes: 0,
            unframed: Vec::new(),
        };
        let ours = self.ends.len();
        self.ends.extend([end(process, Some(link)), end(target.unwrap_or(process), None)]);
        self.processes[process].ends.insert(link, ours);
        match (target.filter(|it| self.processes[*it].engine.is_some()), medium) {
            (Some(_), _) => self.post(ours ^ 1, Delivery::Dial),
            (None, Medium::Local) => self.close(ours ^ 1, true),
            (None, Medium::Network) => {}
        }
        self.schedule(self.now, Due::Departure(ours));
    }

    /// A process that dies says nothing on the network; its host closes its Unix sockets.
    pub(super) fn close(&mut self, end: usize, is_deliberate: bool) {
        (self.ends[end].is_closed, self.ends[end].incoming) = (true, VecDeque::new());
        self.ends[end].unframed = Vec::new();
        if self.ends[end].medium == Medium::Local {
            return self.post(end ^ 1, Delivery::Closed);
        }
        // What has not left yet is never sent again.
        let kept = if self.is_cut(end ^ 1) {
            0
        } else {
            self.random.usize(0..=self.ends[end ^ 1].incoming.len())
        };
        self.ends[end ^ 1].incoming.truncate(kept);
        if is_deliberate && !self.is_cut(end ^ 1) {
            self.post(end ^ 1, Delivery::Closed);
        }
    }

    /// Breaks a link, as a reset from the network would.
    pub(super) fn snap(&mut self, end: usize) {
        for end in [end, end ^ 1] {
            let kept = self.random.usize(0..=self.ends[end].incoming.len());
            self.ends[end].incoming.truncate(kept);
            self.ends[end].is_connected = false;
            self.post(end, Delivery::Closed);
        }
    }

    pub(super) fn refuse_waiting_dials(&mut self, process: usize) {
        for end in 0..self.ends.len() {
            if self.ends[end].process == process && !self.ends[end].is_closed {
                self.close(end, false);
            }
        }
    }

    /// Lets everything move that a cut or a freeze held up.
    pub(super) fn stir_wires(&mut self) {
        for end in 0..self.ends.len() {
            if !self.ends[end].is_closed {
                let after = self.random.i64(0..2000);
                self.schedule(self.now + after, Due::Arrival(end));
                self.schedule(self.now + after, Due::Departure(end));
            }
        }
    }

    fn is_cut(&self, to: usize) -> bool {
        let host = |end: usize| self.processes[self.ends[end].process].host;
        self.cuts.contains(&(host(to ^ 1), host(to)))
    }

    fn post(&mut self, to: usize, delivery: Delivery) {
        let size = if let Delivery::Bytes(bytes) = &delivery { bytes.len() } else { 0 };
        let (delay, duration) = match self.ends[to].medium {
            Medium::Local => (self.random.i64(10..60), size as i64 / 2000),
            Medium::Network => (
                self.random.i64(self.delay.0..=self.delay.1),
                size as i64 * 1_000_000 / self.bandwidth,
            ),
        };
        let end = &mut self.ends[to];
        if !end.is_closed {
            let at = end.incoming.back().map_or(0, |(at, _)| *at).max(self.now + delay) + duration;
            end.incoming.push_back((at, delivery));
            end.incoming_bytes += size;
            self.schedule(at, Due::Arrival(to));
        }
    }

    pub(super) fn depart(&mut self, from: usize) {
        while let End { process, link: Some(link), is_closed: false, is_connected: true, .. } =
            self.ends[from]
            && !self.processes[process].is_frozen
            && self.ends[from ^ 1].incoming_bytes < BUFFER
        {
            let mut batch = Vec::new();
            self.with(process, |engine| engine.transmit(link, &mut batch));
            if batch.is_empty() {
                return;
            }
            self.processes[process].bytes_sent += batch.len();
            // Streams keep no boundaries, so a frame may come in parts.
            let tail = batch.split_off(if self.random.u8(..) < 16 {
                batch.len() / 2
            } else {
                batch.len()
            });
            for part in [batch, tail].into_iter().filter(|part| !part.is_empty()) {
                self.post(from ^ 1, Delivery::Bytes(part));
            }
        }
    }

    pub(super) fn arrive(&mut self, at: usize) {
        let (process, medium, now) = (self.ends[at].process, self.ends[at].medium, self.now);
        while !self.processes[process].is_frozen
            && !self.is_cut(at)
            && let Some((_, delivery)) = self.ends[at].incoming.pop_front_if(|(due, _)| *due <= now)
        {
            match (delivery, self.ends[at].link) {
                (Delivery::Dial, _) => {
                    match self.with(process, |engine| engine.accept(medium)).flatten() {
                        Some(link) => {
                            self.ends[at].link = Some(link);
                            self.processes[process].ends.insert(link, at);
                            self.schedule(now, Due::Departure(at));
                        }
                        None => self.close(at, true),
                    }
                }
                (Delivery::Bytes(bytes), Some(link)) => {
                    let end = &mut self.ends[at];
                    let was_blocking = end.incoming_bytes >= BUFFER;
                    end.incoming_bytes -= bytes.len();
                    let mut unframed = std::mem::take(&mut end.unframed);
                    if end.incoming.iter().all(|(_, it)| !matches!(it, Delivery::Closed))
                        && !std::mem::replace(&mut end.is_connected, true)
                    {
                        self.schedule(now, Due::Departure(at));
                    }
                    unframed.extend(bytes);
                    let taken = self.with(process, |engine| engine.receive(link, &unframed));
                    self.ends[at].unframed = unframed.split_off(taken.unwrap_or(0));
                    if was_blocking {
                        self.schedule(now, Due::Departure(at ^ 1));
                    }
                }
                (_, link) => {
                    (self.ends[at].is_closed, self.ends[at].incoming) = (true, VecDeque::new());
                    if let Some(link) = link {
                        self.processes[process].ends.remove(&link);
                        self.with(process, |engine| engine.link_broke(link));
                    }
                }
            }
        }
    }
}
