//! Reads maps in the text format of the MovingAI path-finding benchmarks, with one character for
//! each cell.

use peis_files::{FileError, TextFile};

use crate::{Frame, Grid, Map, Occupancy, Pose};

pub(super) const MAX_BYTES: u64 = 128 << 20;
const HEADER_LINES: usize = 4;

/// The centre of the cell in column `x` and row `y`, counted from the top left, lies at `x`, `y`.
pub(super) fn read(file: &TextFile) -> Result<Map, FileError> {
    let mut lines = file.text().trim_end().lines().map(str::trim_end);
    let mut header = |line: usize, word: &str| {
        let parts = lines.next().and_then(|text| text.split_at_checked(word.len()));
        let value = parts.filter(|it| it.0.eq_ignore_ascii_case(word)).map(|it| it.1.trim());
        value.ok_or_else(|| file.error(format!("expected `{word}` on this line")).at_line(line))
    };
    let count = |line: usize, text: &str| {
        let not_a_count = |_| file.error(format!("{text:?} is not a count of cells")).at_line(line);
        text.parse::<usize>().map_err(not_a_count)
    };
    header(1, "type")?;
    let height = count(2, header(2, "height")?)?;
    let width = count(3, header(3, "width")?)?;
    header(HEADER_LINES, "map")?;
    let frame = Frame::new(Pose::new(-0.5, -0.5, 0.0), 1.0, width, height)
        .map_err(|error| file.error(error).at_line(2))?;

    let mut cells = Vec::new();
    for (row, text) in lines.enumerate() {
        let error = |cause: String| file.error(cause).at_line(HEADER_LINES + 1 + row);
        let found = text.chars().count();
        if found != width {
            return Err(error(format!("this row has {found} cells, but the width is {width}")));
        }
        for terrain in text.chars() {
            cells.push(match terrain {
                '.' | 'G' | 'S' => Occupancy::Free,
                '@' | 'O' | 'T' | 'W' => Occupancy::Occupied,
                other => return Err(error(format!("{other:?} is not one of . G S @ O T W"))),
            });
        }
    }
    let rows = cells.len() / width;
    Grid::from_values(frame, cells).map_err(|_| {
        file.error(format!("the height is {height}, but {rows} rows follow")).at_line(2)
    })
}
