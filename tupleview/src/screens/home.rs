//! The home from above, as the table believes it to be, and ways to send or drive the table.

use std::time::Duration;

use peis_kernel::Name;
use peis_messages::Point;
use peis_messages::body::{Body, STANDARD_SIZE};
use peis_messages::{Estimate, State, Velocity};
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use serde_json::json;

use super::floor::{Projection, Scene};
use super::{Keys, Screen};
use crate::dialog::Dialog;
use crate::live::End;
use crate::look;
use crate::session::Session;

/// How long one key press drives. The table stops by itself when that runs out.
const KEY_HOLD: Duration = Duration::from_millis(300);
/// Metres and radians a second, by hand.
const SPEED: f64 = 0.2;
const TURN_RATE: f64 = 0.8;

#[derive(Default)]
pub(super) struct Home {
    /// Which of the tables is shown, counting round.
    choice: usize,
    /// None until it is first moved.
    cursor: Option<Point>,
    /// Each step magnifies by half.
    zoom: i32,
    projection: Option<Projection>,
}

impl Home {
    /// A table is a node that offers the task `navigate`.
    fn table(&self, session: &Session) -> Option<Name> {
        let offers = session.live.tuples("*:task.navigate");
        offers.keys().nth(self.choice.checked_rem(offers.len())?).map(|offer| offer.owner.clone())
    }

    fn move_cursor(&mut self, right: f64, up: f64, from: Option<Point>) {
        if let Some(projection) = self.projection {
            let Point { x, y } = self.cursor.or(from).unwrap_or(projection.centre);
            let row = 2.0 * projection.metres_per_column;
            self.cursor = Some(Point::new(x + right * row, y + up * row));
        }
    }
}

/// It shows what the table's own inputs lead to, however they are wired.
fn scene(table: &Name, session: &Session) -> Scene {
    let (live, input) = (&session.live, |name: &str| format!("{table}:in.{name}"));
    let planner = if let End::Value(path) = live.follow(&input("path")) {
        Some(path.owner().clone())
    } else {
        None
    };
    let planner =
        planner.or_else(|| live.get(&input("path"))?.value().target()?.ok()?.owner().cloned());
    Scene {
        empty: live.followed(&input("empty")),
        occupied: live.followed(&input("occupied")),
        skeleton: planner.and_then(|planner| live.read(&format!("{planner}:skeleton"))),
        estimate: live.followed(&input("pose")),
        sonar: live.followed(&input("sonar")),
        path: live.followed(&input("path")),
        people: live.followed(&input("people")).unwrap_or_default(),
        places: live.followed(&input("places")).unwrap_or_default(),
        body: Body::new(live.read(&format!("{table}:param.size")).unwrap_or(STANDARD_SIZE)),
    }
}

fn headline(table: &Name, scene: &Scene, session: &Session) -> Line<'static> {
    let mut spans = vec![Span::styled(format!("{table} "), look::ACCENT).bold()];
    let state: Option<State> = session.live.read(&format!("{table}:state"));
    spans.extend(
        state.as_ref().map(|it| Span::raw(format!("is {:?} ", it.activity).to_lowercase())),
    );
    spans.extend(scene.estimate.map(|Estimate { pose, .. }| {
        Span::raw(format!("at {:.2}, {:.2}, {:.0}° ", pose.x, pose.y, pose.theta.to_degrees()))
    }));
    let held = session.live.followed::<Option<String>>(&format!("{table}:in.hold")).flatten();
    spans.extend(
        state
            .and_then(|it| it.failure)
            .or(held)
            .map(|trouble| look::text(trouble).style(look::BUSY)),
    );
    spans.into()
}

fn pick_place(table: Name, session: &mut Session) {
    let server = table.clone();
    let dialog =
        Dialog::new(format!("Send {table} to"), "A place or a dock.", move |session, choice| {
            match choice.strip_suffix(" (dock)") {
                Some(dock) => session.call(format!("{server}:dock"), json!({ "dock": dock })),
                None => session.call(format!("{server}:navigate"), json!({ "place": choice })),
            }
            Ok(())
        });
    session.dialog = Some(dialog.picking(move |session| {
        let named = scene(&table, session).places;
        named
            .places
            .into_keys()
            .chain(named.docks.into_keys().map(|dock| format!("{dock} (dock)")))
            .collect()
    }));
}

impl Screen for Home {
    fn keys(&self) -> Keys {
        &[
            ("←↑↓→", "aim", "move the cross, or click"),
            ("enter", "go", "send the table to the cross, or click it again"),
            ("p", "place", "send it to a named place or dock"),
            ("wasd", "drive", "drive while the key is held, through the safety stage"),
            ("space", "stop", "emergency stop"),
            ("r", "resume", "end the emergency stop"),
            ("x", "cancel", "cancel its task"),
            ("+ -", "zoom", "zoom in on the cross, or on the table"),
            ("t", "table", "show the next table"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        let Some(table) = self.table(session) else {
            return frame.render_widget(look::empty("No table is running: no node offers the task navigate. `peis demo --view` starts one."), area);
        };
        let scene = scene(&table, session);
        let [top, floor] =
            area.layout(&Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]));
        let aim = self.cursor.map(|it| format!("✚ {:.2}, {:.2} ", it.x, it.y)).unwrap_or_default();
        frame.render_widget(Line::from(aim).right_aligned(), top);
        frame.render_widget(headline(&table, &scene, session), top);
        self.projection = scene.fit(floor).map(|whole| {
            match self.cursor.or(scene.estimate.map(|it| it.pose.position())) {
                Some(focus) if self.zoom > 0 => Projection {
                    centre: focus,
                    metres_per_column: whole.metres_per_column / 1.5f64.powi(self.zoom),
                    ..whole
                },
                _ => whole,
            }
        });
        match self.projection {
            Some(projection) => scene.draw(frame, projection, self.cursor, session.has_colour),
            None => frame.render_widget(
                look::empty("The table has no map yet. The screen Wiring says why."),
                floor,
            ),
        }
    }

    fn key(&mut self, key: KeyEvent, session: &mut Session) {
        let Some(table) = self.table(session) else { return };
        let position = session
            .live
            .followed::<Estimate>(&format!("{table}:in.pose"))
            .map(|it| it.pose.position());
        let call = |task: &str, arguments| session.call(format!("{table}:{task}"), arguments);
        let drive = |forward, turn| {
            let write = session.node.set(format!("{table}:in.manual"), Velocity { forward, turn });
            session.attempt(None, write.ttl(KEY_HOLD).deadline(KEY_HOLD));
        };
        match key.code {
            KeyCode::Left => self.move_cursor(-1.0, 0.0, position),
            KeyCode::Right => self.move_cursor(1.0, 0.0, position),
            KeyCode::Up => self.move_cursor(0.0, 1.0, position),
            KeyCode::Down => self.move_cursor(0.0, -1.0, position),
            KeyCode::Esc => self.cursor = None,
            KeyCode::Enter => match self.cursor {
                Some(Point { x, y }) => call("navigate", json!({ "x": x, "y": y })),
                None => session.messenger.complain("aim first, with the arrow keys or the mouse"),
            },
            KeyCode::Char('w') => drive(SPEED, 0.0),
            KeyCode::Char('s') => drive(-SPEED / 2.0, 0.0),
            KeyCode::Char('a') => drive(0.0, TURN_RATE),
            KeyCode::Char('d') => drive(0.0, -TURN_RATE),
            KeyCode::Char(' ') => call("stop", json!({})),
            KeyCode::Char('r') => call("resume", json!({})),
            KeyCode::Char('x') => call("cancel", json!({})),
            KeyCode::Char('p') => pick_place(table, session),
            KeyCode::Char('+' | '=') => self.zoom = (self.zoom + 1).min(10),
            KeyCode::Char('-') => self.zoom = (self.zoom - 1).max(0),
            KeyCode::Char('t') => self.choice += 1,
            _ => {}
        }
    }

    fn click(&mut self, at: Position) -> bool {
        let Some(projection) = self.projection.filter(|it| it.area.contains(at)) else {
            return false;
        };
        let aimed = projection.point(f64::from(at.x) + 0.5, f64::from(at.y) + 0.5);
        self.cursor
            .replace(aimed)
            .is_some_and(|before| before.distance(aimed) < projection.metres_per_column)
    }
}
