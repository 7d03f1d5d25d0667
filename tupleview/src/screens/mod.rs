//! The screens, one for each tab.

mod behaviours;
mod components;
pub(crate) mod editing;
mod floor;
mod home;
mod network;
mod tuples;
mod wiring;

use ratatui::Frame;
use ratatui::crossterm::event::KeyEvent;
use ratatui::layout::{Position, Rect};

use crate::session::Session;

/// Each key, with a word for the key bar and a line for the help.
pub(crate) type Keys = &'static [(&'static str, &'static str, &'static str)];

pub(crate) trait Screen {
    /// The most useful first.
    fn keys(&self) -> Keys;

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session);

    fn key(&mut self, key: KeyEvent, session: &mut Session);

    /// Selects what is there. If that was selected already, the click counts as Enter.
    fn click(&mut self, at: Position) -> bool;

    /// Whether letters and digits are text now, not commands.
    fn is_typing(&self) -> bool {
        false
    }
}

pub(crate) fn all() -> Vec<(&'static str, Box<dyn Screen>)> {
    vec![
        ("Tuples", Box::<tuples::TupleTree>::default()),
        ("Home", Box::<home::Home>::default()),
        ("Wiring", Box::<wiring::Wiring>::default()),
        ("Network", Box::<network::Network>::default()),
        ("Components", Box::<components::Components>::default()),
        ("Behaviours", Box::<behaviours::Behaviours>::default()),
    ]
}
