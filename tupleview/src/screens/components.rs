//! What the supervisors run: states, failures and logs.

use peis_kernel::{Name, Value};
use peis_wiring::Fault;
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Row};

use super::{Keys, Screen};
use crate::list::List;
use crate::look;
use crate::search::Search;
use crate::session::Session;

#[derive(PartialEq)]
struct Component {
    supervisor: Name,
    name: String,
}

impl Component {
    fn address(&self, key: &str) -> String {
        format!("{}:components.{}.{key}", self.supervisor, self.name)
    }

    fn has(&self, Fault { address, .. }: &Fault) -> bool {
        address.owner.as_str() == self.name || address.to_string() == self.address("state")
    }

    fn text(&self, key: &str, session: &Session) -> String {
        let all = session.live.tuples(&format!("*:components.*.{key}"));
        let entry = self.address(key).parse().ok().and_then(|address| all.get(&address));
        entry.map(|it| it.tuple.value().to_string()).unwrap_or_default()
    }

    fn row(&self, session: &Session) -> Row<'static> {
        let text = |key| self.text(key, session);
        let description: serde_json::Value =
            serde_json::from_str(&text("description")).unwrap_or_default();
        let note = match text("failure").lines().next() {
            Some(failure) => look::text(failure).style(look::BUSY),
            None => {
                look::text(description["summary"].as_str().unwrap_or_default()).style(look::FAINT)
            }
        };
        let supervisor = Span::raw(self.supervisor.to_string());
        Row::new([
            Span::raw(self.name.clone()),
            look::state(&text("state")),
            look::text(text("restarts")),
            look::text(text("pid")),
            supervisor,
            note,
        ])
    }
}

#[derive(Default)]
pub(super) struct Components {
    list: List<Component>,
    search: Search,
}

impl Screen for Components {
    fn keys(&self) -> Keys {
        if self.search.is_typing {
            return Search::KEYS;
        }
        &[
            ("s", "start", "start the component"),
            ("x", "stop", "stop it"),
            ("r", "restart", "restart it"),
            ("enter", "log", "show its whole log"),
            ("/", "search", "search names and states; esc clears"),
            ("R", "reload", "make its supervisor read its file again"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        let states = session.live.tuples("*:components.*.state");
        let found = states.keys().filter_map(|state| {
            Some(Component {
                supervisor: state.owner.clone(),
                name: state.key.parts().nth(1)?.into(),
            })
        });
        let is_wanted = |component: &Component| {
            self.search.matches(&format!("{} {}", component.name, component.text("state", session)))
        };
        let mut components = Vec::from_iter(found.filter(is_wanted));
        let faults = session.faults.now();
        components.sort_by_cached_key(|component| !faults.iter().any(|it| component.has(it)));
        self.list.set_rows(components);
        let area = self.search.draw_below(frame, area, self.list.rows().len());
        let rows = (self.list.rows().len() as u16).saturating_add(1);
        let [table, below] =
            area.layout(&Layout::vertical([Constraint::Max(rows), Constraint::Min(6)]));
        let Some(selected) = self.list.selected() else {
            let explanation = "No supervisor is running. Start one with `peis init FILE`.";
            return frame.render_widget(
                look::empty(if states.is_empty() { explanation } else { "" }),
                area,
            );
        };
        let log = session
            .live
            .get(&selected.address("log"))
            .map(|it| it.value().to_string())
            .unwrap_or_default();
        let last = log
            .lines()
            .rev()
            .take(below.height.saturating_sub(2).into())
            .map(|line| Line::from(look::text(line)));
        let lines: Vec<Line<'_>> = last.collect::<Vec<_>>().into_iter().rev().collect();
        frame.render_widget(
            Paragraph::new(lines).block(look::panel(format!("Log of {}", selected.name))),
            below,
        );

        let fixed = Constraint::Length;
        let columns = [
            ("component", fixed(14)),
            ("state", fixed(8)),
            ("restarts", fixed(8)),
            ("pid", fixed(7)),
            ("under", fixed(8)),
            ("last failure, or what it does", Constraint::Fill(1)),
        ];
        self.list.draw(frame, table, &columns, |component| component.row(session));
    }

    fn key(&mut self, key: KeyEvent, session: &mut Session) {
        if self.search.key(key) {
            return;
        }
        self.list.navigate(key);
        let Some(component) = self.list.selected() else { return };
        let request = |state| session.set(&component.address("req-state"), Value::text(state));
        match key.code {
            KeyCode::Char('s') => request("on"),
            KeyCode::Char('x') => request("off"),
            KeyCode::Char('r') => request("restart"),
            KeyCode::Char('R') => {
                session.call(format!("{}:reload", component.supervisor), serde_json::json!({}))
            }
            KeyCode::Enter => session.opened = component.address("log").parse().ok(),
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
