//! Every input: where it points, what it gets, and why it gets nothing.

use std::collections::BTreeMap;

use peis_kernel::Address;
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Row, Wrap};

use super::{Keys, Screen, editing};
use crate::list::List;
use crate::live::End;
use crate::look;
use crate::session::Session;

#[derive(Default)]
pub(super) struct Wiring {
    list: List<Address>,
}

/// The inputs that components declare, each with what it is for, and any other `in.*` tuples.
fn inputs(session: &Session) -> BTreeMap<Address, String> {
    let mut inputs: BTreeMap<_, _> =
        session.live.tuples("*:in.**").keys().map(|it| (it.clone(), String::new())).collect();
    for (address, entry) in session.live.tuples("*:description").iter() {
        let description: serde_json::Value = entry.tuple.decode().unwrap_or_default();
        for port in description["inputs"].as_array().into_iter().flatten() {
            let field = |name: &str| port[name].as_str().unwrap_or_default();
            let input = format!("{}:in.{}", address.owner, field("name")).parse().ok();
            inputs.extend(
                input.map(|input| (input, format!("{} ({})", field("about"), field("type")))),
            );
        }
    }
    inputs
}

fn verdict(input: &Address, is_optional: bool, session: &Session) -> Span<'static> {
    match session.live.follow(&input.to_string()) {
        End::Value(tuple) => {
            Span::styled(format!("a value, {} old", look::time(tuple.age())), look::GOOD)
        }
        End::Nothing(why) => {
            look::text(why).style(if is_optional { look::FAINT } else { look::BAD })
        }
        End::Unknown => Span::raw(""),
    }
}

impl Screen for Wiring {
    fn keys(&self) -> Keys {
        &[
            ("enter", "rewire", "point the input at another tuple, picked from a list"),
            ("v", "value", "show the value that it gets"),
            ("d", "unwire", "delete its meta tuple"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        let inputs = inputs(session);
        self.list.set_rows(inputs.keys().cloned().collect());
        let Some(selected) = self.list.selected().cloned() else {
            return frame.render_widget(
                look::empty("No node has an input. Inputs are meta tuples named in.NAME."),
                area,
            );
        };
        let [table, details] =
            area.layout(&Layout::vertical([Constraint::Fill(1), Constraint::Length(5)]));
        let judge =
            |input: &Address| verdict(input, inputs[input].starts_with("optional"), session);
        let pointers = session.live.tuples("*:in.**");
        let columns = [
            ("input", Constraint::Length(27)),
            ("source", Constraint::Length(25)),
            ("gets", Constraint::Fill(1)),
        ];
        self.list.draw(frame, table, &columns, |input| {
            let source = pointers.get(input).map(|entry| look::brief(entry.tuple.value()));
            Row::new([Span::raw(input.to_string()), source.unwrap_or_default(), judge(input)])
        });
        let cause = session.live.get(&format!("{}:cause", selected.owner));
        let cause = cause.map(|it| {
            look::text(format!("{} says: {}", selected.owner, it.value())).style(look::BUSY)
        });
        let lines: Vec<Line<'_>> = [look::text(&inputs[&selected]), judge(&selected)]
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
        self.list.navigate(key);
        let Some(input) = self.list.selected() else { return };
        match key.code {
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
        self.list.click(at)
    }
}
