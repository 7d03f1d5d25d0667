//! The links between nodes, and who reads whom.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Name, Peer};
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::canvas::{self, Canvas};
use ratatui::widgets::{Paragraph, Row};
use serde_json::Value as Json;

use super::{Keys, Screen};
use crate::list::List;
use crate::look;
use crate::session::Session;

/// Nearly every node reads these of some other, so the drawing leaves them out.
const HOUSEKEEPING: [&str; 4] = ["clock", "next-step", "kernel.run", "description"];

/// From one node to another, with what is said about the edge.
type Edges = BTreeMap<(Name, Name), BTreeSet<String>>;

#[derive(Default)]
pub(super) struct Network {
    list: List<Name>,
    draws_links: bool,
}

/// The edges that each node lists in one of its `kernel.*` tuples, but for those to itself or the inspector.
fn edges(
    session: &Session,
    key: &str,
    list: &str,
    other: &str,
    label: impl Fn(&Json) -> String,
) -> Edges {
    let mut edges = Edges::new();
    for (address, entry) in session.live.tuples(&format!("*:kernel.{key}")).iter() {
        let value: Json = entry.tuple.decode().unwrap_or_default();
        for item in value.pointer(list).and_then(Json::as_array).into_iter().flatten() {
            let other = text_field(item, other)
                .parse()
                .ok()
                .filter(|name| ![&address.owner, session.node.name()].contains(&name));
            other.into_iter().for_each(|other| {
                _ = edges.entry((address.owner.clone(), other)).or_default().insert(label(item))
            });
        }
    }
    edges
}

fn text_field<'a>(item: &'a Json, field: &str) -> &'a str {
    item[field].as_str().unwrap_or_default()
}

fn details(peer: &Peer, links: &Edges, flows: &Edges, session: &Session) -> Vec<Line<'static>> {
    let traffic: Json =
        session.live.read(&format!("{}:kernel.traffic", peer.name)).unwrap_or_default();
    let bytes = |field: &str| look::size(traffic[field].as_f64().unwrap_or_default());
    let mut lines = vec![
        look::text(format!("process {} on {}", peer.pid, peer.host)).style(look::FAINT).into(),
        Line::styled(format!("sent {}, got {}", bytes("sent"), bytes("received")), look::FAINT),
    ];
    let sections = [
        ("reads from", flows, false, look::ACCENT),
        ("is read by", flows, true, look::BUSY),
        ("is linked to", links, true, look::GOOD),
    ];
    for (title, edges, is_outgoing, style) in sections {
        let ends =
            edges.iter().map(
                |((from, to), labels)| {
                    if is_outgoing { (from, to, labels) } else { (to, from, labels) }
                },
            );
        lines.push(Line::styled(title, style).bold());
        lines.extend(ends.filter(|(own, ..)| **own == peer.name).map(|(_, other, labels)| {
            let labels = Vec::from_iter(labels.iter().map(String::as_str)).join(", ");
            Line::from(vec![Span::raw(format!(" {other} ")), look::text(labels).style(look::FAINT)])
        }));
    }
    lines
}

impl Network {
    /// The nodes on a ring, with the edges of the selected one in colour.
    fn draw_ring(&self, frame: &mut Frame<'_>, area: Rect, edges: &Edges, has_colour: bool) {
        let (names, selected) = (self.list.rows(), self.list.selected());
        // Down the right side and up the left, evenly in height, so that no two names share a place.
        let half = names.len().div_ceil(2);
        let place = |name: &Name| {
            let index = names.binary_search(name).ok()?;
            let (side, step) = if index < half { (1.0, index) } else { (-1.0, index - half) };
            let y = side * (1.0 - (2 * step + 1) as f64 / half as f64);
            Some((side * (0.85 - 0.5 * y * y), y))
        };
        let colour = |from: &Name, to: &Name| match (Some(from) == selected, Some(to) == selected) {
            (false, false) => Color::DarkGray,
            _ if self.draws_links => Color::Green,
            (true, _) => Color::Yellow,
            (false, true) => Color::Cyan,
        };
        let canvas =
            Canvas::default().x_bounds([-1.0, 1.0]).y_bounds([-1.0, 1.0]).paint(|painter| {
                let mut lines: Vec<_> = edges
                    .iter()
                    .filter(|(_, labels)| {
                        labels.iter().any(|key| !HOUSEKEEPING.contains(&key.as_str()))
                    })
                    .filter_map(|((from, to), _)| {
                        Some((place(from)?, place(to)?, colour(from, to)))
                    })
                    .collect();
                lines.retain(|(.., colour)| has_colour || *colour != Color::DarkGray);
                lines.sort_by_key(|(.., colour)| *colour != Color::DarkGray);
                lines.into_iter().for_each(|((x1, y1), (x2, y2), colour)| {
                    painter.draw(&canvas::Line::new(x1, y1, x2, y2, colour))
                });
                for (name, (x, y)) in names.iter().filter_map(|name| Some((name, place(name)?))) {
                    let half = name.as_str().len() as f64 / f64::from(area.width.max(1));
                    let label = Span::raw(name.to_string()).fg(Color::Reset);
                    painter.print(
                        (x - half).min(1.0 - 2.0 * half).max(-1.0),
                        y,
                        if Some(name) == selected { label.reversed() } else { label },
                    );
                }
            });
        frame.render_widget(canvas, area);
    }
}

impl Screen for Network {
    fn keys(&self) -> Keys {
        &[
            ("↑↓", "node", "select a node"),
            ("v", "links or readers", "draw the links, or who reads whom"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        let peers = session.node.peers();
        self.list.set_rows(peers.iter().map(|peer| peer.name.clone()).collect());
        let Some(peer) = peers.iter().find(|peer| Some(&peer.name) == self.list.selected()) else {
            return frame.render_widget(look::empty("No node is running in this ecology."), area);
        };
        let links = edges(session, "links", "", "peer", |link| text_field(link, "medium").into());
        let flows = edges(session, "subscriptions", "/readers", "reader", |reader| {
            text_field(reader, "key").into()
        });
        let [names, ring, about] = area.layout(&Layout::horizontal([
            Constraint::Length(13),
            Constraint::Fill(4),
            Constraint::Fill(3),
        ]));
        self.list.draw(frame, names, &[("node", Constraint::Fill(1))], |name| {
            Row::new([name.to_string()])
        });
        let panel = look::panel(if self.draws_links { "Links" } else { "Who reads whom" });
        self.draw_ring(
            frame,
            panel.inner(ring),
            if self.draws_links { &links } else { &flows },
            session.has_colour,
        );
        frame.render_widget(panel, ring);
        frame.render_widget(
            Paragraph::new(details(peer, &links, &flows, session))
                .block(look::panel(peer.name.as_str())),
            about,
        );
    }

    fn key(&mut self, key: KeyEvent, _: &mut Session) {
        self.list.navigate(key);
        self.draws_links ^= key.code == KeyCode::Char('v');
    }

    fn click(&mut self, at: Position) -> bool {
        self.list.click(at)
    }
}
