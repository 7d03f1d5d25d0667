//! The line in which words are typed to narrow a list.

use ratatui::Frame;
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use tui_input::Input;
use tui_input::backend::crossterm::EventHandler;

use crate::look;

#[derive(Default)]
pub(crate) struct Search {
    input: Input,
    pub(crate) is_typing: bool,
}

impl Search {
    /// The keys of any screen while its search is being typed.
    pub(crate) const KEYS: &[(&str, &str, &str)] =
        &[("enter", "keep", "keep the search"), ("esc", "clear", "clear the search")];

    /// In lower case.
    pub(crate) fn text(&self) -> String {
        self.input.value().trim().to_lowercase()
    }

    pub(crate) fn is_shown(&self) -> bool {
        self.is_typing || !self.input.value().is_empty()
    }

    /// Whether a text holds each of the typed words, in any letter case.
    pub(crate) fn matches(&self, text: &str) -> bool {
        let text = text.to_lowercase();
        self.text().split_whitespace().all(|word| text.contains(word))
    }

    /// Says whether the key was meant for the search. Up and down are left to the list.
    pub(crate) fn key(&mut self, key: KeyEvent) -> bool {
        match (key.code, self.is_typing) {
            (KeyCode::Char('/'), false) => {
                *self = Self { input: Input::default(), is_typing: true }
            }
            (KeyCode::Esc, _) => *self = Self::default(),
            (KeyCode::Up | KeyCode::Down, _) | (_, false) => return false,
            (KeyCode::Enter, true) => self.is_typing = false,
            (_, true) => _ = self.input.handle_event(&Event::Key(key)),
        }
        true
    }

    /// Takes the last line of an area if there is a search, and gives the rest.
    pub(crate) fn draw_below(&self, frame: &mut Frame<'_>, area: Rect, found: usize) -> Rect {
        let height = Constraint::Length(self.is_shown().into());
        let [rest, line] = area.layout(&Layout::vertical([Constraint::Fill(1), height]));
        if self.is_typing {
            frame.set_cursor_position((line.x + 1 + self.input.visual_cursor() as u16, line.y));
        }
        let typed = look::text(format!("/{}", self.input.value())).style(look::ACCENT);
        let found = Span::styled(format!("   {found} found"), look::FAINT);
        frame.render_widget(Line::from(vec![typed, found]), line);
        rest
    }
}
