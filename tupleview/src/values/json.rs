//! JSON as a tree whose branches fold.

use std::collections::BTreeSet;

use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Row;
use serde_json::Value as Json;

use crate::list::List;
use crate::look;

/// A branch with more children than this, or deeper than that, starts folded.
const FEW: usize = 12;
const SHALLOW: usize = 2;

#[derive(PartialEq)]
enum Kind {
    Branch { is_open: bool },
    Number,
    Other,
}

struct Item {
    /// A JSON pointer.
    path: String,
    label: String,
    depth: usize,
    kind: Kind,
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path
    }
}

#[derive(Default)]
pub(super) struct JsonTree {
    list: List<Item>,
    /// The branches that are not as they started.
    toggled: BTreeSet<String>,
}

fn children(value: &Json) -> Vec<(String, &Json)> {
    match value {
        Json::Object(fields) => fields.iter().map(|(name, child)| (name.clone(), child)).collect(),
        Json::Array(items) => {
            items.iter().enumerate().map(|(index, child)| (index.to_string(), child)).collect()
        }
        _ => Vec::new(),
    }
}

fn row(item: &Item, value: &Json) -> Row<'static> {
    let (mark, shown) = match (&item.kind, value) {
        (Kind::Branch { is_open: true }, _) => ("▾ ", Span::raw("")),
        (Kind::Branch { .. }, Json::Array(items)) if items.len() > FEW => {
            ("▸ ", Span::styled(format!("{} items", items.len()), look::FAINT))
        }
        (Kind::Branch { .. }, _) => ("▸ ", look::text(value.to_string()).style(look::FAINT)),
        (Kind::Number, _) => ("  ", Span::styled(value.to_string(), look::BUSY)),
        (Kind::Other, _) => ("  ", look::text(value.to_string()).style(look::GOOD)),
    };
    let label = look::text(format!("{}{mark}{}: ", "  ".repeat(item.depth), item.label));
    Row::new([Line::from(vec![label, shown])])
}

impl JsonTree {
    fn flatten(&self, value: &Json, path: &str, depth: usize, items: &mut Vec<Item>) {
        for (label, child) in children(value) {
            let path = format!("{path}/{}", label.replace('~', "~0").replace('/', "~1"));
            let count = child
                .as_array()
                .map(Vec::len)
                .or(child.as_object().map(|it| it.len()))
                .unwrap_or(0);
            let is_open =
                count > 0 && (count <= FEW && depth < SHALLOW) != self.toggled.contains(&path);
            let kind = match count {
                0 if child.is_number() => Kind::Number,
                0 => Kind::Other,
                _ => Kind::Branch { is_open },
            };
            items.push(Item { path: path.clone(), label, depth, kind });
            if is_open {
                self.flatten(child, &path, depth + 1, items);
            }
        }
    }

    pub(super) fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, value: &Json) {
        let mut items = Vec::new();
        self.flatten(value, "", 0, &mut items);
        if items.is_empty() {
            frame.render_widget(Span::raw(value.to_string()), area);
        }
        self.list.set_rows(items);
        self.list.draw(frame, area, &[("", Constraint::Fill(1))], |item| {
            row(item, value.pointer(&item.path).unwrap_or_default())
        });
    }

    /// Gives the path of a number that is to be plotted.
    pub(super) fn key(&mut self, key: KeyEvent) -> Option<String> {
        self.list.navigate(key);
        let Item { path, kind, .. } = self.list.selected()?;
        let toggles = match (key.code, kind) {
            (KeyCode::Enter | KeyCode::Char('p'), Kind::Number) => return Some(path.clone()),
            (KeyCode::Enter | KeyCode::Char(' '), Kind::Branch { .. }) => true,
            (KeyCode::Left | KeyCode::Right, Kind::Branch { is_open }) => {
                *is_open == (key.code == KeyCode::Left)
            }
            _ => false,
        };
        if toggles && !self.toggled.remove(path) {
            self.toggled.insert(path.clone());
        }
        None
    }

    pub(super) fn click(&mut self, at: Position) -> bool {
        self.list.click(at)
    }
}
