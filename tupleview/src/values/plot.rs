//! A number over time.

use peis_kernel::Tuple;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::symbols::Marker;
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType};

use crate::look;

/// Seconds that are shown.
const SPAN: f64 = 30.0;

/// Plots the number at a JSON pointer in each of a tuple's values.
pub(super) fn draw(frame: &mut Frame<'_>, area: Rect, history: &[Tuple], pointer: &str) {
    let sample = |tuple: &Tuple| {
        let number = tuple.decode::<serde_json::Value>().ok()?.pointer(pointer)?.as_f64()?;
        Some((-tuple.age().as_secs_f64().min(SPAN), number))
    };
    let in_span =
        history.partition_point(|tuple| tuple.age().as_secs_f64() > SPAN).saturating_sub(1);
    let samples: Vec<(f64, f64)> = history[in_span..].iter().filter_map(sample).collect();
    let Some(&(_, now)) = samples.last() else {
        return frame
            .render_widget(look::empty("It holds no number there, or is too long to plot."), area);
    };
    // A value holds until the next one comes.
    let ends = samples.iter().skip(1).map(|(time, _)| *time).chain([0.0]);
    let steps: Vec<(f64, f64)> = samples
        .iter()
        .zip(ends)
        .flat_map(|(&(start, number), end)| [(start, number), (end, number)])
        .collect();

    let (least, most) =
        samples.iter().fold((now, now), |(least, most), (_, it)| (least.min(*it), most.max(*it)));
    let margin = if most > least { (most - least) / 20.0 } else { now.abs().max(1.0) / 10.0 };
    let (low, high) = (least - margin, most + margin);
    let decimals = (2.0 - (high - low).log10()).clamp(0.0, 9.0) as usize;
    let line = Dataset::default()
        .marker(Marker::Braille)
        .graph_type(GraphType::Line)
        .style(look::ACCENT)
        .data(&steps);
    let time = Axis::default().bounds([-SPAN, 0.0]).labels([
        format!("-{SPAN} s"),
        format!("-{} s", SPAN / 2.0),
        "now".into(),
    ]);
    let value = Axis::default()
        .bounds([low, high])
        .labels([low, low.midpoint(high), high].map(|it| format!("{it:.decimals$}")));
    let chart =
        Chart::new(vec![line]).x_axis(time.style(look::FAINT)).y_axis(value.style(look::FAINT));
    frame.render_widget(chart.block(Block::new().title(format!(" {now}"))), area);
}
