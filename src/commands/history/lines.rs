//! Rows as a table, CSV or JSON.

use std::io::IsTerminal;

use jiff::tz::TimeZone;
use peis_files::printable;
use peis_history::{Entry, Row};
use serde_json::{Value as Json, json};

use super::moment;

/// Characters of a value in the table.
const SHOWN_CHARACTERS: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Table,
    Csv,
    Json,
}

pub(super) struct Lines {
    format: Format,
    step: Option<f64>,
    has_gaps: bool,
    zone: TimeZone,
    is_terminal: bool,
    has_header: bool,
    /// Where the next interval starts, unless there is a gap.
    expected: Option<f64>,
}

impl Lines {
    pub(super) fn new(format: Format, step: Option<f64>, has_gaps: bool) -> Self {
        let (zone, is_terminal) = (TimeZone::system(), std::io::stdout().is_terminal());
        Self { format, step, has_gaps, zone, is_terminal, has_header: false, expected: None }
    }

    /// The text of the next rows.
    pub(super) fn of(&mut self, rows: &[Row]) -> String {
        let mut lines = Vec::new();
        if !self.has_header && (self.format == Format::Csv || !rows.is_empty()) {
            lines.extend(self.header());
            self.has_header = true;
        }
        for row in rows {
            lines.extend(match self.format {
                Format::Table => self.table(row),
                Format::Csv => self.csv(row),
                Format::Json => self.json(row),
            });
        }
        lines.into_iter().map(|line| line + "\n").collect()
    }

    fn header(&self) -> Option<String> {
        Some(match (self.format, self.step) {
            (Format::Json, _) => return None,
            (Format::Csv, Some(_)) => "time,min,mean,max".into(),
            (Format::Csv, None) if self.has_gaps => "time,value,gap".into(),
            (Format::Csv, None) => "time,value".into(),
            (Format::Table, Some(_)) => {
                format!("{:23}  {}", "time", columns(["min", "mean", "max"]))
            }
            (Format::Table, None) => format!("{:23}  value", "time"),
        })
    }

    fn table(&mut self, row: &Row) -> Option<String> {
        let line = |time, text: &str| {
            let cut = text.char_indices().nth(SHOWN_CHARACTERS).map_or(text.len(), |(at, _)| at);
            let more = if cut < text.len() { "…" } else { "" };
            format!("{}  {}{more}", moment::local(time, &self.zone), printable(&text[..cut]))
        };
        let text = match &row.entry {
            Entry::Value { mime: Some(mime), .. } => format!("<{mime}>"),
            Entry::Value { value: Json::String(text), .. } => text.clone(),
            Entry::Value { value, .. } => value.to_string(),
            Entry::Gap { gap, .. } => format!("-- gap: {gap}"),
            Entry::Resumed { .. } => "-- back, with the same value".into(),
            Entry::Interval { min, mean, max, .. } => {
                let (step, numbers) = (self.step?, columns([min, mean, max].map(|it| short(*it))));
                let expected = self.expected.replace(row.time + step);
                if let Some(gap) = expected.filter(|expected| row.time - expected > step / 2.0) {
                    return Some(format!("{}\n{}", line(gap, "-- gap"), line(row.time, &numbers)));
                }
                numbers
            }
            _ => return None,
        };
        Some(line(row.time, &text))
    }

    fn csv(&self, row: &Row) -> Option<String> {
        let cell = |text: &str| match self.is_terminal {
            true => csv_text(&printable(text)),
            false => csv_text(text),
        };
        let last = if self.has_gaps { "," } else { "" };
        let cells = match &row.entry {
            Entry::Value { value: Json::Number(number), .. } => format!("{number}{last}"),
            Entry::Value { value: Json::String(text), .. } => cell(text) + last,
            Entry::Value { value, .. } => cell(&value.to_string()) + last,
            Entry::Interval { min, mean, max, .. } => format!("{min},{mean},{max}"),
            Entry::Gap { gap, .. } if self.has_gaps => format!(",{}", cell(gap)),
            Entry::Resumed { .. } if self.has_gaps => ",resumed".into(),
            _ => return None,
        };
        Some(format!("{},{cells}", row.time))
    }

    fn json(&self, row: &Row) -> Option<String> {
        match &row.entry {
            Entry::Value { mime: Some(_), .. } => {
                let mut line = json!(row);
                line["encoding"] = "base64".into();
                Some(line.to_string())
            }
            Entry::Gap { .. } | Entry::Resumed { .. } if !self.has_gaps => None,
            _ => serde_json::to_string(row).ok(),
        }
    }
}

fn columns([first, second, third]: [impl std::fmt::Display; 3]) -> String {
    format!("{first:>10} {second:>10} {third:>10}")
}

/// A number to six digits, or whole if it has more.
pub(super) fn short(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    match number.abs() {
        0.0 | 1e-4..1e6 => rounded.to_string(),
        1e6..1e15 => format!("{number:.0}"),
        _ => format!("{rounded:e}"),
    }
}

/// A cell of text. A spreadsheet runs one that starts like a formula, quoted or not, unless an
/// apostrophe comes first. Some skip white space before it, and some split cells at semicolons.
fn csv_text(text: &str) -> String {
    let is_sign = |character: char| "=+-@＝＋－＠".contains(character);
    let start = text.trim_start_matches(|it: char| it.is_whitespace() || it.is_control());
    let is_formula = start.starts_with(is_sign) || text.starts_with(['\t', '\r', '\n']);
    let text = format!("{}{}", if is_formula { "'" } else { "" }, text.replace(";=", ";'="));
    match text.contains([',', ';', '"', '\t', '\r', '\n']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_never_becomes_a_formula() {
        for (text, cell) in [
            ("open", "open"),
            ("a-b=c", "a-b=c"),
            ("=1+1", "'=1+1"),
            ("-2+3", "'-2+3"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("\t+1", "\"'\t+1\""),
            ("a;=1", "\"a;'=1\""),
            ("=A(\"x\",1)", "\"'=A(\"\"x\"\",1)\""),
        ] {
            assert_eq!(csv_text(text), cell);
        }
    }

    #[test]
    fn numbers_in_a_table_are_short() {
        let numbers = [0.0, -21.5, 20.123_456_789, 12_345_678.9, 1.5e300, -2e-9];
        assert_eq!(numbers.map(short), ["0", "-21.5", "20.1235", "12345679", "1.5e300", "-2e-9"]);
    }
}
