//! One tuple in full, in a form that suits its value.

mod json;
mod past;
mod picture;
mod plot;

use peis_kernel::{Address, Tuple, Value, Version};
use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Paragraph;

use self::json::JsonTree;
use self::past::{Past, Question};
use self::picture::Picture;
use crate::look;
use crate::screens::{Keys, Screen, editing};
use crate::session::Session;

/// JSON and text are parsed and wrapped only up to this size.
const READABLE_BYTES: usize = 1 << 20;
const HEX_COLUMNS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Form {
    Plot,
    Json,
    Image,
    Text,
    Hex,
}

/// A value, decoded once.
struct Decoded {
    version: Version,
    json: Option<serde_json::Value>,
    picture: Option<Picture>,
    text: Option<String>,
}

impl Decoded {
    fn of(tuple: &Tuple) -> Self {
        let value = tuple.value();
        let start = &value.bytes()[..value.bytes().len().min(READABLE_BYTES)];
        let is_json = value.media_type() == "application/json";
        let raw = || {
            start
                .utf8_chunks()
                .next()
                .filter(|it| it.valid().len() + 3 >= start.len())
                .map(|it| it.valid().to_owned())
        };
        let is_whole = start.len() == value.bytes().len();
        Self {
            version: tuple.version(),
            json: (is_json && is_whole).then(|| value.decode().ok()).flatten(),
            picture: Picture::of(value),
            text: is_whole
                .then(|| value.as_str().map(Into::into))
                .flatten()
                .or_else(|| raw().filter(|_| is_json || value.media_type().starts_with("text/"))),
        }
    }

    /// The best first.
    fn forms(&self) -> Vec<Form> {
        let json = self.json.as_ref();
        let fits = [
            (Form::Plot, json.is_some_and(|it| it.is_number())),
            (Form::Image, self.picture.is_some()),
            (Form::Json, json.is_some_and(|it| it.is_object() || it.is_array())),
            (Form::Text, self.text.is_some()),
            (Form::Hex, true),
        ];
        fits.into_iter().filter_map(|(form, fits)| fits.then_some(form)).collect()
    }
}

pub(crate) struct ValueScreen {
    pub(crate) address: Address,
    decoded: Option<Decoded>,
    /// How often the next form was asked for.
    choice: usize,
    /// The number inside the JSON that is being plotted, as a JSON pointer.
    plotted: Option<String>,
    /// How often a longer plot was asked for.
    span: usize,
    past: Past,
    tree: JsonTree,
    /// The first line in view, and how many are.
    top: usize,
    page: usize,
}

impl ValueScreen {
    pub(crate) fn new(address: Address) -> Self {
        Self {
            address,
            decoded: None,
            choice: 0,
            plotted: None,
            span: 0,
            past: Past::default(),
            tree: JsonTree::default(),
            top: 0,
            page: 0,
        }
    }

    fn form(&self) -> Option<Form> {
        let forms = self.decoded.as_ref()?.forms();
        Some(if self.plotted.is_some() { Form::Plot } else { forms[self.choice % forms.len()] })
    }

    fn scroll(&mut self, key: KeyCode) {
        self.top = match key {
            KeyCode::Up | KeyCode::Char('k') => self.top.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') => self.top.saturating_add(1),
            KeyCode::PageUp => self.top.saturating_sub(self.page),
            KeyCode::PageDown => self.top.saturating_add(self.page),
            KeyCode::Home | KeyCode::Char('g') => 0,
            KeyCode::End | KeyCode::Char('G') => usize::MAX,
            _ => self.top,
        };
    }
}

fn is_readable_postcard(value: &Value) -> bool {
    value.media_type() == "application/x-postcard" && value.bytes().len() <= READABLE_BYTES
}

/// Breaks text into lines that fit.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for line in text.lines() {
        let (mut current, mut used) = (String::new(), 0);
        for character in look::text(line).content.chars() {
            let columns = Span::raw(&*character.encode_utf8(&mut [0; 4])).width();
            if used + columns > width {
                lines.push(std::mem::take(&mut current));
                used = 0;
            }
            current.push(character);
            used += columns;
        }
        lines.push(current);
    }
    lines
}

fn hex_line(value: &Value, row: usize) -> Line<'static> {
    let bytes = value.bytes().chunks(HEX_COLUMNS).nth(row).unwrap_or_default();
    let digits: String = bytes.iter().map(|byte| format!("{byte:02x} ")).collect();
    let letters: String = bytes
        .iter()
        .map(|byte| if byte.is_ascii_graphic() { char::from(*byte) } else { '·' })
        .collect();
    let offset = Span::styled(format!("{:08x}  ", row * HEX_COLUMNS), look::FAINT);
    vec![offset, Span::raw(format!("{digits:49}")), Span::styled(letters, look::ACCENT)].into()
}

fn facts(tuple: &Tuple) -> Line<'static> {
    let (value, age) = (tuple.value(), look::time(tuple.age()));
    let expiry = tuple
        .expires_in()
        .map(|left| format!(", expires in {}", look::time(left)))
        .unwrap_or_default();
    let size = look::size(value.bytes().len() as f64);
    look::text(format!(
        " {size} of {}, by {} {age} ago{expiry} ",
        value.media_type(),
        tuple.writer()
    ))
    .into()
}

impl Screen for ValueScreen {
    fn keys(&self) -> Keys {
        &[
            ("esc", "back", "go back"),
            ("v", "form", "show it in the next form: plot, image, JSON, text or hex"),
            ("enter", "fold or plot", "in JSON: fold a branch, or plot a number over time"),
            ("t", "time", "plot a longer time, from what the component history has stored"),
            ("e", "edit", "edit the value"),
            ("f", "follow", "go to the tuple that a meta tuple points to"),
            ("l", "link", "point it at another tuple"),
            ("d", "delete", "delete the tuple"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, session: &Session) {
        let address = self.address.to_string();
        let Some(tuple) = session.live.get(&address) else {
            return frame.render_widget(
                look::empty("There is no such tuple now.").block(look::panel(address)),
                area,
            );
        };
        self.decoded.take_if(|decoded| decoded.version != tuple.version());
        let decoded = self.decoded.get_or_insert_with(|| Decoded::of(&tuple));
        // Tried in each frame until it works, as the description may come after the value.
        if decoded.json.is_none() && is_readable_postcard(tuple.value()) {
            decoded.json = session.live.compact_as_json(&tuple);
        }
        let (Some(form), Some(decoded)) = (self.form(), &self.decoded) else { return };
        let pointer = self.plotted.as_deref().unwrap_or_default();
        let panel = look::panel(format!("{address}{pointer}")).title_bottom(facts(&tuple));
        let panel = panel.title(Line::from(format!(" {form:?} ").to_lowercase()).right_aligned());
        let inside = panel.inner(area);
        frame.render_widget(panel, area);
        self.page = inside.height.into();
        let mut in_view = |count: usize| {
            self.top = self.top.min(count.saturating_sub(self.page));
            self.top..count.min(self.top + self.page)
        };
        match (form, decoded) {
            (Form::Plot, _) => {
                let span = plot::SPANS[self.span % plot::SPANS.len()];
                let question = Question {
                    address: self.address.clone(),
                    pointer: pointer.into(),
                    span: span.0,
                };
                let past = self.past.get(&session.node, question);
                plot::draw(frame, inside, (&session.live.history(&address), past), pointer, span)
            }
            (Form::Json, Decoded { json: Some(json), .. }) => self.tree.draw(frame, inside, json),
            (Form::Image, Decoded { picture: Some(picture), .. }) => {
                picture.draw(frame, inside, session.has_colour)
            }
            (Form::Text, Decoded { text: Some(text), .. }) => {
                let lines = wrap(text, inside.width.max(2).into());
                frame.render_widget(Paragraph::new(lines[in_view(lines.len())].join("\n")), inside);
            }
            _ => {
                let lines = in_view(tuple.value().bytes().len().div_ceil(HEX_COLUMNS))
                    .map(|row| hex_line(tuple.value(), row));
                frame.render_widget(
                    Paragraph::new(Vec::from_iter(lines)),
                    inside.centered_horizontally(Constraint::Max(75)),
                );
            }
        }
    }

    fn key(&mut self, key: KeyEvent, session: &mut Session) {
        let Some(tuple) = session.live.get(&self.address.to_string()) else { return };
        match (key.code, self.form()) {
            (KeyCode::Char('v') | KeyCode::Enter, _) if self.plotted.take().is_some() => {}
            (KeyCode::Char('v'), _) => (self.choice, self.top) = (self.choice + 1, 0),
            (KeyCode::Char('t'), Some(Form::Plot)) => self.span += 1,
            (KeyCode::Char('f'), _) => {
                session.opened = tuple.value().target().and_then(|it| it.ok()?.address())
            }
            (_, Some(Form::Json)) => self.plotted = self.tree.key(key),
            (code, _) => self.scroll(code),
        }
        editing::key(key.code, &tuple, session);
    }

    fn click(&mut self, at: Position) -> bool {
        self.form() == Some(Form::Json) && self.tree.click(at)
    }
}
