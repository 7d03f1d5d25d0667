//! A question in front of the screen: a line of text, perhaps picked from a list.

use ratatui::Frame;
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Clear, Row};
use tui_input::backend::crossterm::EventHandler;
use tui_input::{Input, InputRequest};

use crate::list::List;
use crate::look;
use crate::session::Session;

/// Acts on the answer, or says what is wrong with it, so that it can be mended.
type Submit = Box<dyn Fn(&mut Session, &str) -> Result<(), String>>;
type Choices = Box<dyn Fn(&Session) -> Vec<String>>;

pub(crate) struct Dialog {
    title: String,
    hint: String,
    fault: Option<String>,
    input: Input,
    choices: Option<(Choices, List<String>)>,
    submit: Submit,
}

impl Dialog {
    pub(crate) fn new(
        title: impl Into<String>,
        hint: impl Into<String>,
        submit: impl Fn(&mut Session, &str) -> Result<(), String> + 'static,
    ) -> Self {
        let (title, hint, submit) = (title.into(), hint.into(), Box::new(submit));
        Self { title, hint, fault: None, input: Input::default(), choices: None, submit }
    }

    pub(crate) fn filled(self, text: impl Into<String>) -> Self {
        Self { input: Input::new(text.into()), ..self }
    }

    /// Lists the choices that hold what is typed. If none does, the typed text is the answer.
    pub(crate) fn picking(self, choices: impl Fn(&Session) -> Vec<String> + 'static) -> Self {
        Self { choices: Some((Box::new(choices), List::default())), ..self }
    }

    /// Takes a key, and gives the dialog back unless that ended it.
    pub(crate) fn key(mut self, key: KeyEvent, session: &mut Session) -> Option<Self> {
        match (key.code, &mut self.choices) {
            (KeyCode::Esc, _) => return None,
            (KeyCode::Enter, _) => {
                self.narrow(session);
                let picked = self.choices.as_ref().and_then(|(_, list)| list.selected());
                self.fault = Some(
                    (self.submit)(session, picked.map_or(self.input.value(), String::as_str))
                        .err()?,
                );
            }
            (
                KeyCode::Up | KeyCode::Down | KeyCode::PageUp | KeyCode::PageDown,
                Some((_, list)),
            ) => list.navigate(key),
            _ => {
                self.input.handle_event(&Event::Key(key));
                self.edited();
            }
        }
        Some(self)
    }

    pub(crate) fn paste(&mut self, text: &str) {
        text.chars()
            .for_each(|character| _ = self.input.handle(InputRequest::InsertChar(character)));
        self.edited();
    }

    fn edited(&mut self) {
        self.fault = None;
        self.choices.iter_mut().for_each(|(_, list)| *list = List::default());
    }

    /// Says whether the click confirms a choice.
    pub(crate) fn click(&mut self, at: Position) -> bool {
        self.choices.as_mut().is_some_and(|(_, list)| list.click(at))
    }

    fn narrow(&mut self, session: &Session) {
        if let Some((choices, list)) = &mut self.choices {
            let (mut found, typed) = (choices(session), self.input.value().to_lowercase());
            found.retain(|choice| choice.to_lowercase().contains(&typed));
            found.sort_by_key(|choice| *choice != typed);
            list.set_rows(found);
        }
    }

    pub(crate) fn draw(&mut self, frame: &mut Frame<'_>, screen: Rect, session: &Session) {
        self.narrow(session);
        let height = if self.choices.is_some() { 16 } else { 4 };
        let area = screen.centered(Constraint::Max(76), Constraint::Max(height));
        let panel = look::panel(&self.title)
            .border_style(look::ACCENT)
            .title_bottom(Line::from(" enter confirm  esc cancel ").right_aligned());
        let [line, note, rest] = panel.inner(area).layout(&Layout::vertical([
            Constraint::Length(1),
            Constraint::Length(1),
            Constraint::Fill(1),
        ]));
        frame.render_widget(Clear, area);
        frame.render_widget(panel, area);

        // The text is cut at the cursor, so that spelled-out control characters do not move it.
        let typed = self.input.value();
        let (before, after) = typed.split_at(
            typed.char_indices().nth(self.input.cursor()).map_or(typed.len(), |(at, _)| at),
        );
        let room = usize::from(line.width.saturating_sub(2));
        let start = before
            .char_indices()
            .rev()
            .take(room)
            .map(|(at, _)| at)
            .take_while(|at| look::text(&before[*at..]).width() <= room);
        let before = look::text(&before[start.last().unwrap_or(before.len())..]);
        frame.set_cursor_position((line.x + before.width() as u16, line.y));
        frame.render_widget(Line::from(vec![before, look::text(after)]), line);

        let fault = self.fault.as_ref().map(|fault| look::text(fault).style(look::BAD));
        frame.render_widget(
            fault.unwrap_or_else(|| look::text(&self.hint).style(look::FAINT)),
            note,
        );
        if let Some((_, list)) = &mut self.choices {
            list.draw(frame, rest, &[("", Constraint::Fill(1))], |choice| {
                Row::new([look::text(choice)])
            });
        }
    }
}
