//! The tree of devices, their nodes, and the tuples of those.

use std::collections::BTreeSet;

use peis_kernel::{Address, Name, Peer, Tuple};
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::Row;

use super::{Keys, Screen, editing};
use crate::list::List;
use crate::live::Entry;
use crate::look;
use crate::search::Search;
use crate::session::Session;
use crate::values::ValueScreen;

/// From this width on, the selected value is shown beside the tree.
const WIDE: u16 = 140;
/// The search looks into values up to this long.
const SEARCHED_BYTES: usize = 256;

#[derive(PartialEq)]
enum Item {
    Device(String),
    Node(Name),
    Tuple(Address),
}

#[derive(Default)]
pub(super) struct TupleTree {
    list: List<Item>,
    unfolded: BTreeSet<Name>,
    search: Search,
    /// The search has changed, and the selection is to go to its first match.
    seeks_match: bool,
    preview: Option<ValueScreen>,
}

fn all_of(owner: &Name) -> String {
    format!("{owner}:**")
}

/// Whether each word is in the address or in a short value.
fn matches(tuple: &Tuple, search: &Search) -> bool {
    let value = str::from_utf8(tuple.value().bytes()).ok().filter(|it| it.len() <= SEARCHED_BYTES);
    search.matches(&format!("{} {}", tuple.address(), value.unwrap_or_default()))
}

impl TupleTree {
    fn items(&self, session: &Session) -> Vec<Item> {
        let mut peers = session.node.peers();
        peers.sort_by(|first, second| first.device.cmp(&second.device));
        let mut items = Vec::new();
        for device in peers.chunk_by(|first, second| first.device == second.device) {
            let below: Vec<Item> =
                device.iter().flat_map(|peer| self.items_of(peer, session)).collect();
            items.extend((!below.is_empty()).then(|| Item::Device(device[0].device.clone())));
            items.extend(below);
        }
        items
    }

    fn items_of(&self, Peer { name, .. }: &Peer, session: &Session) -> Vec<Item> {
        let shows_all = self.search.text().is_empty();
        let tuples = match (shows_all, self.unfolded.contains(name)) {
            (true, false) => return vec![Item::Node(name.clone())],
            // Its rows subscribe as they are drawn, so a node that is scrolled away costs nothing.
            (true, true) => session.live.remembered(&all_of(name)).unwrap_or_default(),
            (false, _) => session.live.tuples(&all_of(name)),
        };
        let found = tuples
            .values()
            .map(|it| &it.tuple)
            .filter(|tuple| shows_all || matches(tuple, &self.search));
        let (kernels, own): (Vec<_>, Vec<_>) =
            found.partition(|tuple| tuple.key().as_str().starts_with("kernel."));
        let rows = own.iter().chain(&kernels).map(|tuple| Item::Tuple(tuple.address().clone()));
        let is_shown = shows_all || own.len() + kernels.len() > 0;
        is_shown.then(|| Item::Node(name.clone())).into_iter().chain(rows).collect()
    }

    fn refresh(&mut self, session: &Session) {
        self.list.set_rows(self.items(session));
        if self.seeks_match {
            let search = self.search.text();
            self.list.select_first(|item| matches!(item, Item::Tuple(_)));
            self.list
                .select_first(|item| matches!(item, Item::Tuple(it) if it.to_string() == search));
        }
    }

    fn owner(&self) -> Option<Name> {
        match self.list.selected()? {
            Item::Device(_) => None,
            Item::Node(owner) | Item::Tuple(Address { owner, .. }) => Some(owner.clone()),
        }
    }

    fn type_search(&mut self, key: KeyEvent) {
        let before = self.search.text();
        if !self.search.key(key) {
            self.seeks_match = false;
            return self.list.navigate(key);
        }
        self.seeks_match =
            self.search.is_shown() && (self.seeks_match || self.search.text() != before);
    }
}

fn node_row(name: &Name, is_unfolded: bool, session: &Session) -> Row<'static> {
    if is_unfolded {
        session.live.tuples(&all_of(name));
    }
    let about = |key: &str| {
        session.live.get(&format!("{name}:{key}")).map(|tuple| tuple.value().to_string())
    };
    let status = about("status").map(|status| look::state(&status));
    let cause = about("cause").map(|cause| look::text(format!(": {cause}")));
    let title = Span::raw(format!(" {} {name}", if is_unfolded { '▾' } else { '▸' })).bold();
    Row::new([Line::from(title), status.into_iter().chain(cause).collect()])
}

fn tuple_row(entry: &Entry) -> Row<'static> {
    let tuple = &entry.tuple;
    let figure = |text: String| Line::from(text).right_aligned();
    let key = Line::from(format!("     {}", tuple.key()));
    Row::new([
        if tuple.key().as_str().starts_with("kernel.") { key.style(look::FAINT) } else { key },
        look::brief(tuple.value()).into(),
        figure(look::time(tuple.age())),
        figure(look::rate(entry.rate())),
        Line::from(tuple.writer().to_string()).style(if tuple.writer() == tuple.owner() {
            look::FAINT
        } else {
            look::BUSY
        }),
        figure(tuple.expires_in().map(look::time).unwrap_or_default()),
    ])
}

impl Screen for TupleTree {
    fn keys(&self) -> Keys {
        if self.search.is_typing {
            return Search::KEYS;
        }
        &[
            ("enter", "open", "unfold a node, or show a value in full; ← folds"),
            ("/", "search", "search addresses and short values; esc clears"),
            ("e", "edit", "edit the value"),
            ("n", "new", "create a tuple"),
            ("l", "link", "point it at another tuple, picked from a list"),
            ("d", "delete", "delete the tuple"),
            ("c", "call", "start the task of a task.NAME tuple"),
            ("x", "cancel", "cancel that task"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        self.refresh(session);
        let has_search = self.search.is_shown();
        let area = session.faults.draw_above(frame, area);
        let [area, side] = area.layout(&Layout::horizontal([
            Constraint::Fill(3),
            if area.width < WIDE { Constraint::Length(0) } else { Constraint::Fill(2) },
        ]));
        let found = self.list.rows().iter().filter(|item| matches!(item, Item::Tuple(_))).count();
        let tree = self.search.draw_below(frame, area, found);
        if self.list.rows().is_empty() && !has_search {
            return frame.render_widget(look::empty("No node is running in this ecology. Start one with `peis demo` or `peis serve`; `peis doctor` looks for faults."), tree);
        }

        let columns = [
            ("", Constraint::Length(tree.width * 3 / 10 + 2)),
            ("value", Constraint::Fill(1)),
            ("  age", Constraint::Length(5)),
            ("  rate", Constraint::Length(6)),
            ("writer", Constraint::Length(tree.width / 9)),
            ("expiry", Constraint::Length(6)),
        ];
        let unfolded = &self.unfolded;
        self.list.draw(frame, tree, &columns, |item| match item {
            Item::Device(device) => Row::new([look::text(device).style(look::ACCENT).bold()]),
            Item::Node(name) => node_row(name, has_search || unfolded.contains(name), session),
            Item::Tuple(address) => session
                .live
                .tuples(&all_of(&address.owner))
                .get(address)
                .map(tuple_row)
                .unwrap_or_default(),
        });
        match self.list.selected() {
            Some(Item::Tuple(address)) if !side.is_empty() => {
                self.preview.take_if(|preview| preview.address != *address);
                self.preview
                    .get_or_insert_with(|| ValueScreen::new(address.clone()))
                    .draw(frame, side, session);
            }
            _ => frame.render_widget(
                look::empty("Select a tuple to see its value.").block(look::panel("Value")),
                side,
            ),
        }
    }

    fn key(&mut self, key: KeyEvent, session: &mut Session) {
        if self.search.is_typing {
            return self.type_search(key);
        }
        self.refresh(session);
        self.seeks_match = false;
        self.list.navigate(key);
        let owner = self.owner();
        match (key.code, self.list.selected()) {
            (KeyCode::Char('/'), _) => _ = self.search.key(key),
            (KeyCode::Esc, _) => {
                self.search.key(key);
                self.unfolded.extend(owner);
            }
            (KeyCode::Char('n'), _) => {
                editing::create(owner.map(|it| format!("{it}:")).unwrap_or_default(), session)
            }
            (KeyCode::Left, _) if let Some(owner) = owner => {
                self.unfolded.remove(&owner);
                self.list.select_first(|item| matches!(item, Item::Node(it) if *it == owner));
            }
            (KeyCode::Enter | KeyCode::Char(' '), Some(Item::Node(name)))
                if self.unfolded.remove(name) => {}
            (KeyCode::Enter | KeyCode::Char(' ') | KeyCode::Right, Some(Item::Node(name))) => {
                _ = self.unfolded.insert(name.clone())
            }
            (KeyCode::Enter | KeyCode::Right, Some(Item::Tuple(address))) => {
                session.opened = Some(address.clone())
            }
            (code, Some(Item::Tuple(address))) => {
                let entry = session.live.tuples(&all_of(&address.owner)).get(address).cloned();
                entry.into_iter().for_each(|entry| editing::key(code, &entry.tuple, session));
            }
            _ => {}
        }
    }

    fn click(&mut self, at: Position) -> bool {
        (self.search.is_typing, self.seeks_match) = (false, false);
        self.list.click(at)
    }

    fn is_typing(&self) -> bool {
        self.search.is_typing
    }
}
