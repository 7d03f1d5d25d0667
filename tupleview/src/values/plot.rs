//! A number over time: what `history` has stored of it, and then what the inspector has seen.

use peis_kernel::Tuple;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::symbols::Marker;
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType};

use super::past::{Answer, Interval};
use crate::look;

/// The seconds that can be shown, each with its unit for the axis and the seconds in that unit.
pub(super) const SPANS: [(f64, &str, f64); 5] = [
    (30.0, "s", 1.0),
    (600.0, "min", 60.0),
    (7200.0, "h", 3600.0),
    (86_400.0, "h", 3600.0),
    (604_800.0, "d", 86_400.0),
];

/// Seconds from now, and the number.
type Points = Vec<(f64, f64)>;

/// One line for each stretch without a gap. An interval is drawn from its least to its greatest.
fn stored(past: &Answer, span: f64) -> Vec<Points> {
    let age = past.at.elapsed().as_secs_f64();
    let stretches = past.intervals.chunk_by(|a, b| b.time - a.time < 1.5 * past.step);
    let line = |stretch: &[Interval]| {
        let mut points = Points::new();
        for it in stretch.iter().filter(|it| it.time + past.step - age > -span) {
            let (start, end) = ((it.time - age).max(-span), (it.time + past.step).min(0.0) - age);
            let falls = points.last().is_some_and(|(_, last)| *last > it.min.midpoint(it.max));
            let (first, second) = if falls { (it.max, it.min) } else { (it.min, it.max) };
            points.extend([(start, first), (start, second), (end, second)]);
        }
        points
    };
    stretches.map(line).collect()
}

/// The values of the last `span` seconds. A value holds until the next one comes.
fn live(seen: &[Tuple], pointer: &str, span: f64) -> Points {
    let sample = |tuple: &Tuple| {
        let number = tuple.decode::<serde_json::Value>().ok()?.pointer(pointer)?.as_f64()?;
        Some((-tuple.age().as_secs_f64().min(span), number))
    };
    let in_span = seen.partition_point(|tuple| tuple.age().as_secs_f64() > span).saturating_sub(1);
    let samples: Points = seen[in_span..].iter().filter_map(sample).collect();
    let ends = samples.iter().skip(1).map(|(time, _)| *time).chain([0.0]);
    let steps = samples.iter().zip(ends);
    steps.flat_map(|(&(start, number), end)| [(start, number), (end, number)]).collect()
}

/// Plots the number at a JSON pointer in each of a tuple's values.
pub(super) fn draw(
    frame: &mut Frame<'_>,
    area: Rect,
    (seen, past): (&[Tuple], Option<&Answer>),
    pointer: &str,
    (span, unit, unit_seconds): (f64, &str, f64),
) {
    let past = past.filter(|past| !past.intervals.is_empty());
    let mut lines = past.map(|past| stored(past, span)).unwrap_or_default();
    let since_past = past.map_or(span, |past| past.at.elapsed().as_secs_f64().min(span));
    let live = live(seen, pointer, since_past);
    let Some(&(_, now)) = live.last() else {
        return frame
            .render_widget(look::empty("It holds no number there, or is too long to plot."), area);
    };
    lines.push(live);

    let (least, most) = (lines.iter().flatten())
        .fold((now, now), |(least, most), (_, it)| (least.min(*it), most.max(*it)));
    let margin = if most > least { (most - least) / 20.0 } else { now.abs().max(1.0) / 10.0 };
    let (low, high) = (least - margin, most + margin);
    let decimals = (2.0 - (high - low).log10()).clamp(0.0, 9.0) as usize;
    let line = Dataset::default().marker(Marker::Braille).graph_type(GraphType::Line);
    let lines = lines.iter().map(|points| line.clone().style(look::ACCENT).data(points));
    let time = Axis::default().bounds([-span, 0.0]).labels([
        format!("-{} {unit}", span / unit_seconds),
        format!("-{} {unit}", span / unit_seconds / 2.0),
        "now".into(),
    ]);
    let value = Axis::default()
        .bounds([low, high])
        .labels([low, low.midpoint(high), high].map(|it| format!("{it:.decimals$}")));
    let chart = Chart::new(lines.collect());
    let chart = chart.x_axis(time.style(look::FAINT)).y_axis(value.style(look::FAINT));
    let source = if past.is_some() { ", with history" } else { "" };
    frame.render_widget(chart.block(Block::new().title(format!(" {now}{source}"))), area);
}
