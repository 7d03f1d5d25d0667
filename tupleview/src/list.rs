//! A scrolling list whose selection stays on its row while others come and go.

use ratatui::Frame;
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Position, Rect};
use ratatui::widgets::{Row, Table};

use crate::look;

pub(crate) struct List<R> {
    rows: Vec<R>,
    index: usize,
    /// The first row in view, and where the rows were drawn.
    offset: usize,
    area: Rect,
}

impl<R> Default for List<R> {
    fn default() -> Self {
        Self { rows: Vec::new(), index: 0, offset: 0, area: Rect::default() }
    }
}

impl<R: PartialEq> List<R> {
    pub(crate) fn set_rows(&mut self, rows: Vec<R>) {
        let moved_to =
            self.selected().and_then(|selected| rows.iter().position(|row| row == selected));
        self.rows = rows;
        self.select(moved_to.unwrap_or(self.index));
    }

    pub(crate) fn rows(&self) -> &[R] {
        &self.rows
    }

    pub(crate) fn selected(&self) -> Option<&R> {
        self.rows.get(self.index)
    }

    pub(crate) fn select(&mut self, index: usize) {
        self.index = index.min(self.rows.len().saturating_sub(1));
    }

    pub(crate) fn select_first(&mut self, wanted: impl Fn(&R) -> bool) {
        self.index = self.rows.iter().position(wanted).unwrap_or(self.index);
    }

    /// Moves the selection if this is a key for that.
    pub(crate) fn navigate(&mut self, key: KeyEvent) {
        let page = usize::from(self.area.height);
        self.select(match key.code {
            KeyCode::Up | KeyCode::Char('k') => self.index.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') => self.index + 1,
            KeyCode::PageUp => self.index.saturating_sub(page),
            KeyCode::PageDown => self.index + page,
            KeyCode::Home | KeyCode::Char('g') => 0,
            KeyCode::End | KeyCode::Char('G') => usize::MAX,
            _ => self.index,
        });
    }

    /// Selects the row under the mouse, and says whether it was selected already.
    pub(crate) fn click(&mut self, at: Position) -> bool {
        let index = self.offset + usize::from(at.y.saturating_sub(self.area.y));
        self.area.contains(at)
            && index < self.rows.len()
            && std::mem::replace(&mut self.index, index) == index
    }

    /// Draws the rows that are in view, and asks for no others. Without titles there is no header.
    pub(crate) fn draw(
        &mut self,
        frame: &mut Frame<'_>,
        area: Rect,
        columns: &[(&'static str, Constraint)],
        draw_row: impl FnMut(&R) -> Row<'static>,
    ) {
        let header = columns.iter().any(|(title, _)| !title.is_empty());
        self.area = Rect {
            y: area.y + u16::from(header),
            height: area.height.saturating_sub(header.into()),
            ..area
        };
        let height = usize::from(self.area.height).max(1);
        self.offset = self.offset.min(self.rows.len().saturating_sub(height));
        self.offset = self.offset.clamp((self.index + 1).saturating_sub(height), self.index);

        let rows = self.rows.iter().skip(self.offset).take(height).map(draw_row);
        let table = Table::new(rows, columns.iter().map(|(_, width)| *width));
        let titles = Row::new(columns.iter().map(|(title, _)| *title)).style(look::FAINT);
        frame.render_widget(if header { table.header(titles) } else { table }, area);
        if let Some(row) =
            self.area.rows().nth(self.index - self.offset).filter(|_| !self.rows.is_empty())
        {
            frame.buffer_mut().set_style(row, look::SELECTED);
        }
    }
}
