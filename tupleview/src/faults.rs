//! The ecology's faults, found in the background just as `peis doctor` finds them.

use std::sync::Arc;
use std::time::Duration;

use peis_kernel::Node;
use peis_wiring::{Fault, Snapshot};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;
use ratatui::widgets::Paragraph;
use tokio::sync::watch;

use crate::look;

/// Between two looks at the ecology.
const PAUSE: Duration = Duration::from_secs(2);

/// Keeps looking until it is dropped.
pub(crate) struct Faults(watch::Receiver<Arc<[Fault]>>);

impl Faults {
    pub(crate) fn start(node: Node) -> Self {
        let (sender, receiver) = watch::channel(Arc::default());
        tokio::spawn(async move {
            while sender.send(Snapshot::take(&node).await.faults().into()).is_ok() {
                tokio::time::sleep(PAUSE).await;
            }
        });
        Self(receiver)
    }

    pub(crate) fn now(&self) -> Arc<[Fault]> {
        self.0.borrow().clone()
    }

    /// Lists them at the top of an area, in a third of it at most, and gives the rest.
    pub(crate) fn draw_above(&self, frame: &mut Frame<'_>, area: Rect) -> Rect {
        let faults = self.now();
        if faults.is_empty() {
            return area;
        }
        let height = (faults.len() + 2).min(usize::from(area.height / 3));
        let [top, rest] = area
            .layout(&Layout::vertical([Constraint::Length(height as u16), Constraint::Fill(1)]));
        let lines = faults.iter().take(height).map(|fault| {
            let address = look::text(fault.address.to_string()).style(look::BAD);
            Line::from(vec![address, look::text(format!(" {}", fault.cause))])
        });
        let title = format!("{}; screen 3 has more", look::count(faults.len(), "fault"));
        let panel = look::panel(title).border_style(look::BAD);
        frame.render_widget(Paragraph::new(Vec::from_iter(lines)).block(panel), top);
        rest
    }
}
