//! The loop that draws frames and hands out keys, and what surrounds every screen.

use std::io;
use std::time::{Duration, Instant};

use ratatui::Frame;
use ratatui::crossterm::event::{
    Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEventKind,
};
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Paragraph, Row, Table, Wrap};
use tokio::time::sleep_until;

use crate::look;
use crate::screens::{self, Keys, Screen};
use crate::session::{Message, Messages, Session};
use crate::terminal::{self, Terminal};
use crate::values::ValueScreen;

/// The time between frames while tuples change, and while only ages do.
const BUSY_FRAME: Duration = Duration::from_millis(80);
const IDLE_FRAME: Duration = Duration::from_millis(250);
const MESSAGE_LIFETIME: Duration = Duration::from_secs(15);

const EVERYWHERE: Keys = &[
    ("1-6, tab", "screen", "go to another screen"),
    ("↑↓, j k", "move", "move; also page up, page down, g and G"),
    ("mouse", "select", "click to select, click again to open, scroll"),
    ("q, ctrl-c", "quit", "quit"),
];

pub(crate) struct App {
    session: Session,
    screens: Vec<(&'static str, Box<dyn Screen>)>,
    current: usize,
    /// Where each screen's tab was drawn.
    tabs: Vec<Rect>,
    value: Option<ValueScreen>,
    message: Option<(Message, Instant)>,
    shows_help: bool,
    has_quit: bool,
}

impl App {
    pub(crate) fn new(session: Session) -> Self {
        let (screens, tabs) = (screens::all(), Vec::new());
        Self {
            session,
            screens,
            current: 0,
            tabs,
            value: None,
            message: None,
            shows_help: false,
            has_quit: false,
        }
    }

    pub(crate) async fn run(mut self, mut messages: Messages) -> io::Result<()> {
        let (mut terminal, mut input) = (Terminal::take()?, terminal::input()?);
        while !self.has_quit {
            let began = Instant::now();
            terminal.draw(|frame| self.draw(frame))?;
            self.session.live.sweep(began);
            let mut next_frame = Instant::now() + IDLE_FRAME;
            loop {
                tokio::select! {
                    biased;
                    event = input.recv() => {
                        self.has_quit = event.is_none();
                        let waiting: Vec<Event> = std::iter::from_fn(|| input.try_recv().ok()).collect();
                        event.into_iter().chain(waiting).for_each(|event| self.handle(event));
                        break;
                    }
                    () = sleep_until(next_frame.into()) => break,
                    Some(message) = messages.recv() => self.message = Some((message, Instant::now())),
                    () = self.session.live.changed() => {}
                }
                next_frame = next_frame.min(began + BUSY_FRAME);
            }
        }
        Ok(())
    }

    fn front(&mut self) -> (&mut dyn Screen, &mut Session) {
        match &mut self.value {
            Some(value) => (value, &mut self.session),
            None => (&mut *self.screens[self.current].1, &mut self.session),
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Key(key) if !key.is_release() => self.key(key),
            Event::Paste(text) => {
                self.session.dialog.iter_mut().for_each(|dialog| dialog.paste(&text))
            }
            Event::Mouse(mouse) => match mouse.kind {
                MouseEventKind::Down(MouseButton::Left) => {
                    self.click(Position::new(mouse.column, mouse.row))
                }
                MouseEventKind::ScrollUp => self.key(KeyCode::Up.into()),
                MouseEventKind::ScrollDown => self.key(KeyCode::Down.into()),
                _ => {}
            },
            _ => {}
        }
        if let Some(address) = self.session.opened.take() {
            self.value = Some(ValueScreen::new(address));
        }
    }

    fn key(&mut self, key: KeyEvent) {
        if key.code == KeyCode::Char('c') && key.modifiers == KeyModifiers::CONTROL {
            self.has_quit = true;
            return;
        }
        if let Some(dialog) = self.session.dialog.take() {
            self.session.dialog = dialog.key(key, &mut self.session).or(self.session.dialog.take());
            return;
        }
        let count = self.screens.len();
        match key.code {
            _ if self.shows_help => self.shows_help = false,
            KeyCode::Char(_) if self.front().0.is_typing() => self.pass_on(key),
            KeyCode::Char('q') => self.has_quit = true,
            KeyCode::Char('?') => self.shows_help = true,
            KeyCode::Char(digit @ '1'..='9') => self.show(digit as usize - '1' as usize),
            KeyCode::Tab => self.show((self.current + 1) % count),
            KeyCode::BackTab => self.show((self.current + count - 1) % count),
            KeyCode::Esc if self.value.is_some() => self.value = None,
            _ => self.pass_on(key),
        }
    }

    fn pass_on(&mut self, key: KeyEvent) {
        let (screen, session) = self.front();
        screen.key(key, session);
    }

    fn show(&mut self, screen: usize) {
        if screen < self.screens.len() {
            (self.current, self.value) = (screen, None);
        }
    }

    fn click(&mut self, at: Position) {
        let is_second_click =
            match (&mut self.session.dialog, self.tabs.iter().position(|tab| tab.contains(at))) {
                (Some(dialog), _) => dialog.click(at),
                (None, _) if self.shows_help => true,
                (None, Some(tab)) => return self.show(tab),
                (None, None) => self.front().0.click(at),
            };
        if is_second_click {
            self.key(KeyCode::Enter.into());
        }
    }

    fn draw(&mut self, frame: &mut Frame<'_>) {
        let line = Constraint::Length(1);
        let [tabs, body, status, keys] =
            frame.area().layout(&Layout::vertical([line, Constraint::Fill(1), line, line]));
        self.draw_tabs(frame, tabs);
        let (screen, session) = self.front();
        screen.draw(frame, body, session);
        let bindings = screen.keys();
        draw_keys(frame, keys, bindings);
        if let Some((message, _)) =
            self.message.as_ref().filter(|(_, at)| at.elapsed() < MESSAGE_LIFETIME)
        {
            draw_message(frame, status, message);
        }
        if let Some(mut dialog) = self.session.dialog.take() {
            dialog.draw(frame, body, &self.session);
            self.session.dialog = Some(dialog);
        }
        if self.shows_help {
            draw_help(frame, body, bindings);
        }
        for cell in frame.buffer_mut().content.iter_mut().filter(|_| !self.session.has_colour) {
            cell.set_fg(Color::Reset).set_bg(Color::Reset);
        }
    }

    fn draw_tabs(&mut self, frame: &mut Frame<'_>, area: Rect) {
        let summary = match self.session.faults.now().len() {
            0 => Span::styled(look::count(self.session.node.peers().len(), "node"), look::FAINT),
            faults => Span::styled(look::count(faults, "fault"), look::BAD),
        };
        frame.render_widget(Line::from(vec![summary, Span::raw(" ")]).right_aligned(), area);
        let mut left = area.x;
        self.tabs.clear();
        for (index, (title, _)) in self.screens.iter().enumerate() {
            let tab = Span::raw(format!(" {} {title} ", index + 1));
            let place = Rect { x: left, width: tab.width() as u16, ..area }.intersection(area);
            frame.render_widget(
                if index == self.current { tab.style(look::ACCENT).reversed().bold() } else { tab },
                place,
            );
            left += place.width;
            self.tabs.push(place);
        }
    }
}

/// A long fault grows upward, as its cause comes last.
fn draw_message(frame: &mut Frame<'_>, status: Rect, message: &Message) {
    let text =
        look::text(&message.text).style(if message.is_fault { look::BAD } else { look::GOOD });
    let is_long = message.is_fault && text.width() > status.width.into();
    let more = if is_long {
        (text.width() / usize::from(status.width - status.width / 10 + 1)).min(3) as u16
    } else {
        0
    };
    let area = Rect { y: status.y.saturating_sub(more), height: status.height + more, ..status }
        .intersection(frame.area());
    frame.render_widget(Clear, area);
    frame.render_widget(Paragraph::new(text).wrap(Wrap { trim: true }), area);
}

/// As many of the screen's keys as fit, and always the way to the rest.
fn draw_keys(frame: &mut Frame<'_>, area: Rect, bindings: Keys) {
    let hint = |key: &str, word: &str| {
        [Span::styled(format!(" {key}"), look::ACCENT.bold()), Span::raw(format!(" {word} "))]
    };
    let always = Line::from_iter([hint("?", "help"), hint("q", "quit")].into_iter().flatten())
        .right_aligned();
    let mut room = usize::from(area.width).saturating_sub(always.width());
    let fitting = bindings.iter().map(|(key, word, _)| hint(key, word)).take_while(|spans| {
        room = room.saturating_sub(spans.iter().map(Span::width).sum());
        room > 0
    });
    frame.render_widget(Line::from_iter(fitting.flatten()), area);
    frame.render_widget(always, area);
}

fn draw_help(frame: &mut Frame<'_>, body: Rect, bindings: Keys) {
    let rows = bindings.iter().chain(EVERYWHERE).map(|(key, _, meaning)| {
        Row::new([Span::styled(format!(" {key}"), look::ACCENT.bold()), Span::raw(*meaning)])
    });
    let area = body.centered(
        Constraint::Max(72),
        Constraint::Max((bindings.len() + EVERYWHERE.len() + 2) as u16),
    );
    frame.render_widget(Clear, area);
    frame.render_widget(
        Table::new(rows, [Constraint::Length(12), Constraint::Fill(1)]).block(look::panel("Keys")),
        area,
    );
}
