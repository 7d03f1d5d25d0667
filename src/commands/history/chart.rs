//! The small chart under the table. Each column is the mean of an interval, and a gap is dotted.

use jiff::tz::TimeZone;
use peis_history::{Entry, Query, Row};

use super::lines::short;
use super::{Source, moment};
use crate::failure::Outcome;
use crate::output;

const COLUMNS: usize = 60;
const LINES: usize = 6;
/// A character filled to each eighth of its height.
const BLOCKS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// Prints nothing if the tuple held no number between these times.
pub(super) async fn print(source: &Source<'_>, mut query: Query, first: f64, end: f64) -> Outcome {
    // Whole microseconds, as the store counts, and enough of them to reach past the end.
    let step = (((end - first) * 1e6 / COLUMNS as f64).floor() + 1.0) / 1e6;
    (query.since, query.until, query.step) = (Some(first), Some(end), Some(step));
    let mut means = [None; COLUMNS];
    let note = async |rows: Vec<Row>| {
        for row in rows {
            if let Entry::Interval { mean, .. } = row.entry {
                means[(((row.time - first) / step).round() as usize).min(COLUMNS - 1)] = Some(mean);
            }
        }
        Ok(())
    };
    source.each_page(query, note).await?;
    let times = [first, end].map(|time| moment::local(time, &TimeZone::system()));
    draw(&means, &times).map_or(Ok(()), output::print)
}

fn draw(means: &[Option<f64>], [from, to]: &[String; 2]) -> Option<String> {
    let low = means.iter().flatten().copied().reduce(f64::min)?;
    let high = means.iter().flatten().copied().reduce(f64::max)?;
    let lines = if high > low { LINES } else { 1 };
    // Halved, so that the difference cannot overflow. The lowest number still shows.
    let share = |mean: f64| (mean / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
    let eighths = |mean: f64| 1 + (share(mean) * (8 * lines - 1) as f64).round() as usize;
    let [low, high] = [low, high].map(short);
    let width = low.len().max(high.len());

    let mut chart = String::new();
    for line in (0..lines).rev() {
        let block = |mean: &Option<f64>| match mean {
            Some(mean) => BLOCKS[eighths(*mean).saturating_sub(8 * line).min(8)],
            None => '·',
        };
        let label = match line {
            0 => &low,
            _ if line == lines - 1 => &high,
            _ => "",
        };
        chart += &format!("\n{label:>width$} │{}", String::from_iter(means.iter().map(block)));
    }
    let rest = means.len().saturating_sub(from.len());
    Some(format!("{chart}\n{:width$}  {from}{to:>rest$}", ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_number_shows_and_a_gap_is_dotted() {
        let times = ["a".into(), "b".into()];
        let chart = draw(&[Some(-1.0), None, Some(4.0), Some(9.0)], &times).unwrap();
        assert_eq!(chart, "\n 9 │ · █\n   │ · █\n   │ ·▁█\n   │ ·██\n   │ ·██\n-1 │▁·██\n    a  b");
        assert_eq!(draw(&[Some(2.0), Some(2.0)], &times).unwrap(), "\n2 │▁▁\n   ab");
        assert_eq!(draw(&[None], &times), None);
    }
}
