//! The hierarchies of behaviours within components: who is awake, and who has won.

use std::collections::BTreeMap;

use peis_kernel::Name;
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Position, Rect};
use ratatui::style::Stylize;
use ratatui::text::Span;
use ratatui::widgets::Row;
use serde::Deserialize;

use super::{Keys, Screen};
use crate::list::List;
use crate::look;
use crate::session::Session;

/// The parameters that list the behaviours whose parent is overruled.
const OVERRULES: [&str; 2] = ["asleep", "awake"];

/// An entry of `schemas.tree`.
#[derive(Deserialize)]
struct Branch {
    name: String,
    parent: Option<String>,
    kind: String,
}

/// A behaviour, or with no name the component at the root.
#[derive(PartialEq)]
struct Item {
    owner: Name,
    name: Option<String>,
    kind: String,
    /// The lines that lead to it.
    tree_lines: String,
}

#[derive(Default)]
pub(super) struct Behaviours {
    list: List<Item>,
}

/// Moves the descendants of `parent` from `branches` to `items`, depth first.
fn add_descendants(
    owner: &Name,
    branches: &mut Vec<Branch>,
    parent: Option<&str>,
    indent: &str,
    items: &mut Vec<Item>,
) {
    let children: Vec<Branch> =
        branches.extract_if(.., |it| it.parent.as_deref() == parent).collect();
    let last = children.len().saturating_sub(1);
    for (index, Branch { name, kind, .. }) in children.into_iter().enumerate() {
        let (fork, below) = if index == last { ("└─ ", "   ") } else { ("├─ ", "│  ") };
        items.push(Item {
            owner: owner.clone(),
            name: Some(name.clone()),
            kind,
            tree_lines: format!("{indent}{fork}"),
        });
        // No screen is wider, and a tree from a peer could be deep enough to overflow the stack.
        if indent.len() < 400 {
            add_descendants(owner, branches, Some(&name), &format!("{indent}{below}"), items);
        }
    }
}

fn overruled(owner: &Name, how: &str, session: &Session) -> Vec<String> {
    session.live.read(&format!("{owner}:param.{how}")).unwrap_or_default()
}

fn row(Item { owner, name, kind, tree_lines }: &Item, session: &Session) -> Row<'static> {
    let Some(name) = name else {
        return Row::new([Span::styled(owner.to_string(), look::ACCENT).bold()]);
    };
    let states: BTreeMap<String, String> =
        session.live.read(&format!("{owner}:schemas.states")).unwrap_or_default();
    let cycles: BTreeMap<String, f64> =
        session.live.read(&format!("{owner}:schemas.cycles")).unwrap_or_default();
    let kept: Vec<_> =
        OVERRULES.into_iter().filter(|how| overruled(owner, how, session).contains(name)).collect();
    Row::new([
        look::text(format!("{tree_lines}{name}")),
        look::text(kind).style(look::FAINT),
        look::state(states.get(name).map_or("", String::as_str)),
        Span::raw(
            cycles
                .get(name)
                .map(|seconds| format!("{:.0} ms", seconds * 1000.0))
                .unwrap_or_default(),
        ),
        Span::styled(kept.first().map(|how| format!("kept {how}")).unwrap_or_default(), look::BUSY),
    ])
}

impl Screen for Behaviours {
    fn keys(&self) -> Keys {
        &[
            ("s", "sleep", "keep the behaviour asleep"),
            ("w", "wake", "keep it awake while its parent wins"),
            ("a", "auto", "leave it to its parent again"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        let mut items = Vec::new();
        for (address, entry) in session.live.tuples("*:schemas.tree").iter() {
            items.push(Item {
                owner: address.owner.clone(),
                name: None,
                kind: String::new(),
                tree_lines: String::new(),
            });
            add_descendants(
                &address.owner,
                &mut entry.tuple.decode().unwrap_or_default(),
                None,
                "",
                &mut items,
            );
        }
        if items.is_empty() {
            return frame.render_widget(
                look::empty("No component has a hierarchy of behaviours. The table has one."),
                area,
            );
        }
        self.list.set_rows(items);
        let fixed = Constraint::Length;
        let columns = [
            ("behaviour", fixed(30)),
            ("kind", fixed(11)),
            ("state", fixed(9)),
            ("cycle", fixed(8)),
            ("", Constraint::Fill(1)),
        ];
        self.list.draw(frame, area, &columns, |item| row(item, session));
    }

    fn key(&mut self, key: KeyEvent, session: &mut Session) {
        self.list.navigate(key);
        let Some(Item { owner, name: Some(name), .. }) = self.list.selected() else { return };
        let wanted = match key.code {
            KeyCode::Char('s') => Some("asleep"),
            KeyCode::Char('w') => Some("awake"),
            KeyCode::Char('a') => None,
            _ => return,
        };
        for how in OVERRULES {
            let mut names = overruled(owner, how, session);
            names.retain(|other| other != name);
            names.extend((wanted == Some(how)).then(|| name.clone()));
            session.attempt(None, session.node.set(format!("{owner}:param.{how}"), names));
        }
    }

    fn click(&mut self, at: Position) -> bool {
        self.list.click(at)
    }
}
