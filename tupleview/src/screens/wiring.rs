//! The faults, and then every input: where it points, what it gets, and why it gets nothing.

use std::collections::BTreeMap;

use peis_kernel::Address;
use peis_messages::Description;
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Row, Wrap};

use super::{Keys, Screen, editing};
use crate::list::List;
use crate::live::End;
use crate::look;
use crate::search::Search;
use crate::session::Session;

#[derive(Default)]
pub(super) struct Wiring {
    list: List<Address>,
    search: Search,
}

/// The inputs that components declare, each with what it is for, and any other `in.*` tuples.
fn inputs(session: &Session) -> BTreeMap<Address, String> {
    let mut inputs: BTreeMap<_, _> =
        session.live.tuples("*:in.**").keys().map(|it| (it.clone(), String::new())).collect();
    for (address, entry) in session.live.tuples("*:description").iter() {
        let description: Description = entry.tuple.decode().unwrap_or_default();
        for port in description.inputs {
            let input = format!("{}:in.{}", address.owner, port.name).parse().ok();
            inputs
                .extend(input.map(|input| (input, format!("{} ({})", port.about, port.type_name))));
        }
    }
    inputs
}

/// What an input with no fault gets just now.
fn reception(input: &Address, session: &Session) -> Span<'static> {
    match session.live.follow(&input.to_string()) {
        End::Value(tuple) => {
            Span::styled(format!("a value, {} old", look::time(tuple.age())), look::GOOD)
        }
        End::Nothing(why) => look::text(why).style(look::FAINT),
        End::Unknown => Span::raw(""),
    }
}

impl Screen for Wiring {
    fn keys(&self) -> Keys {
        if self.search.is_typing {
            return Search::KEYS;
        }
        &[
            ("enter", "rewire", "point the input at another tuple, picked from a list"),
            ("v", "value", "show the value that it gets"),
            ("/", "search", "search inputs, sources and faults; esc clears"),
            ("d", "unwire", "delete its meta tuple"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        let (inputs, faults) = (inputs(session), session.faults.now());
        let faults = BTreeMap::from_iter(faults.iter().map(|it| (&it.address, it.cause.as_str())));
        let pointers = session.live.tuples("*:in.**");
        let source = |input: &Address| {
            pointers.get(input).map(|entry| look::brief(entry.tuple.value())).unwrap_or_default()
        };
        let sound = inputs.keys().filter(|input| !faults.contains_key(input));
        let rows = faults.keys().copied().chain(sound).filter(|&row| {
            let cause = faults.get(row).unwrap_or(&"");
            self.search.matches(&format!("{row} {} {cause}", source(row)))
        });
        self.list.set_rows(rows.cloned().collect());
        let area = self.search.draw_below(frame, area, self.list.rows().len());
        let Some(selected) = self.list.selected().cloned() else {
            let explanation = "No node has an input. Inputs are meta tuples named in.NAME.";
            return frame.render_widget(
                look::empty(if inputs.is_empty() { explanation } else { "" }),
                area,
            );
        };
        let [table, details] =
            area.layout(&Layout::vertical([Constraint::Fill(1), Constraint::Length(6)]));
        let judge = |input: &Address| match faults.get(input) {
            Some(cause) => look::text(cause).style(look::BAD),
            None => reception(input, session),
        };
        let columns = [
            ("input", Constraint::Length(27)),
            ("source", Constraint::Length(25)),
            ("gets", Constraint::Fill(1)),
        ];
        self.list.draw(frame, table, &columns, |input| {
            Row::new([Span::raw(input.to_string()), source(input), judge(input)])
        });
        let cause = session.live.get(&format!("{}:cause", selected.owner));
        let cause = cause.map(|cause| {
            look::text(format!("{} says: {}", selected.owner, cause.value())).style(look::BUSY)
        });
        let lines: Vec<Line<'_>> =
            [judge(&selected), look::text(inputs.get(&selected).map_or("", String::as_str))]
                .into_iter()
                .chain(cause)
                .filter(|it| it.width() > 0)
                .map(Line::from)
                .collect();
        frame.render_widget(
            Paragraph::new(lines)
                .wrap(Wrap { trim: true })
                .block(look::panel(selected.to_string())),
            details,
        );
    }

    fn key(&mut self, key: KeyEvent, session: &mut Session) {
        if self.search.key(key) {
            return;
        }
        self.list.navigate(key);
        let Some(input) = self.list.selected() else { return };
        // The row of a failed component is no link, so its tuple can only be shown.
        let is_state =
            input.key.as_str() == "status" || input.key.as_str().starts_with("components.");
        match key.code {
            KeyCode::Enter | KeyCode::Char('v') if is_state => session.opened = Some(input.clone()),
            _ if is_state => {}
            KeyCode::Enter | KeyCode::Char('l') => editing::rewire(input, session),
            KeyCode::Char('d') => editing::delete(input, session),
            KeyCode::Char('v')
                if let End::Value(tuple) = session.live.follow(&input.to_string()) =>
            {
                session.opened = Some(tuple.address().clone());
            }
            _ => {}
        }
    }

    fn click(&mut self, at: Position) -> bool {
        self.search.is_typing = false;
        self.list.click(at)
    }

    fn is_typing(&self) -> bool {
        self.search.is_typing
    }
}
