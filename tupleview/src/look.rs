//! Styles, and how values and times are put into few characters.

use std::time::Duration;

use peis_files::printable;
use peis_kernel::Value;
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Paragraph, Wrap};

pub(crate) const ACCENT: Style = Style::new().fg(Color::Cyan);
pub(crate) const GOOD: Style = Style::new().fg(Color::Green);
pub(crate) const BUSY: Style = Style::new().fg(Color::Yellow);
pub(crate) const BAD: Style = Style::new().fg(Color::Red).bold();
pub(crate) const FAINT: Style = Style::new().dim();
/// It shows without colour too.
pub(crate) const SELECTED: Style = Style::new().fg(Color::Reset).not_dim().reversed();

/// Bytes of a value that one line can use.
const LINE_BYTES: usize = 400;

/// Any text from the ecology goes through here, so that the terminal shows its escape codes and obeys none.
pub(crate) fn text(text: impl AsRef<str>) -> Span<'static> {
    Span::raw(printable(text.as_ref()).into_owned())
}

/// The start of a value, as one line.
pub(crate) fn brief(value: &Value) -> Span<'static> {
    let is_readable =
        value.media_type() == "application/json" || value.media_type().starts_with("text/");
    match value.bytes().get(..LINE_BYTES) {
        Some(start) if is_readable => text(String::from_utf8_lossy(start)),
        _ if let Some(Ok(target)) = value.target() => text(format!("→ {target}")).style(ACCENT),
        _ if is_readable => text(value.to_string()),
        _ => text(format!("{} of {}", size(value.bytes().len() as f64), value.media_type()))
            .style(FAINT),
    }
}

/// "1 node", or "2 nodes".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(crate) fn size(bytes: f64) -> String {
    match bytes {
        ..1e3 => format!("{bytes:.0} B"),
        ..1e6 => format!("{:.1} kB", bytes / 1e3),
        _ => format!("{:.1} MB", bytes / 1e6),
    }
}

/// At most five characters.
pub(crate) fn time(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds @ ..9.95 => format!("{seconds:.1}s"),
        seconds @ ..120.0 => format!("{seconds:.0}s"),
        seconds @ ..7200.0 => format!("{:.0}m", seconds / 60.0),
        seconds @ ..172_800.0 => format!("{:.0}h", seconds / 3600.0),
        seconds => format!("{:.0}d", seconds / 86_400.0),
    }
}

pub(crate) fn rate(per_second: Option<f64>) -> String {
    match per_second {
        Some(rate @ 9.95..) => format!("{rate:.0}Hz"),
        Some(rate @ 0.05..) => format!("{rate:.1}Hz"),
        _ => String::new(),
    }
}

/// The state of a component or a behaviour, in its colour.
pub(crate) fn state(state: &str) -> Span<'static> {
    text(state).style(match state {
        "running" | "winner" => GOOD,
        "failed" | "backoff" => BAD,
        "off" | "slept" => FAINT,
        _ => BUSY,
    })
}

pub(crate) fn panel(title: impl AsRef<str>) -> Block<'static> {
    let title = text(format!(" {} ", title.as_ref())).bold().not_dim();
    Block::bordered().border_type(BorderType::Rounded).border_style(FAINT).title(title)
}

/// What a screen says when it has nothing to show.
pub(crate) fn empty(explanation: &str) -> Paragraph<'static> {
    Paragraph::new(vec![Line::default(), text(explanation).into()])
        .centered()
        .wrap(Wrap { trim: true })
        .style(FAINT)
}
