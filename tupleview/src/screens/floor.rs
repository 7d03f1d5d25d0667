//! Drawing a floor: grids as blocks and shades, and all that moves as fine lines over them.

use peis_messages::body::Body;
use peis_messages::{Estimate, Path, Person, Places, Reading, Sonar};
use peis_messages::{FuzzyGrid, Grid, Point};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Span;
use ratatui::widgets::canvas::{Canvas, Context, Line, Points};

use crate::look;

/// Greys of the 256-colour palette.
const WALL: u8 = 243;
const FLOOR: u8 = 233;
/// Samples of a grid along each side of half a character.
const SAMPLES: usize = 4;

/// How the floor lies on the screen. A character is twice as high as it is wide.
#[derive(Clone, Copy)]
pub(super) struct Projection {
    pub(super) area: Rect,
    pub(super) centre: Point,
    pub(super) metres_per_column: f64,
}

impl Projection {
    /// The place at a column and row of the screen, which may have fractions.
    pub(super) fn point(&self, column: f64, row: f64) -> Point {
        let right = column - f64::from(self.area.x) - f64::from(self.area.width) / 2.0;
        let down = row - f64::from(self.area.y) - f64::from(self.area.height) / 2.0;
        Point::new(
            self.centre.x + right * self.metres_per_column,
            self.centre.y - 2.0 * down * self.metres_per_column,
        )
    }

    fn cell(&self, point: Point) -> Option<(u16, u16)> {
        let corner = self.point(0.0, 0.0);
        let (column, row) = (
            (point.x - corner.x) / self.metres_per_column,
            (corner.y - point.y) / self.metres_per_column / 2.0,
        );
        Some((column as u16, row as u16))
            .filter(|it| column >= 0.0 && self.area.contains((*it).into()))
    }
}

pub(super) struct Scene {
    pub(super) empty: Option<FuzzyGrid>,
    pub(super) occupied: Option<FuzzyGrid>,
    pub(super) skeleton: Option<Grid<bool>>,
    pub(super) estimate: Option<Estimate>,
    pub(super) sonar: Option<Sonar>,
    pub(super) path: Option<Path>,
    pub(super) people: Vec<Person>,
    pub(super) places: Places,
    pub(super) body: Body,
}

impl Scene {
    /// The projection that shows the whole grid.
    pub(super) fn fit(&self, area: Rect) -> Option<Projection> {
        let frame = self.occupied.as_ref().filter(|_| !area.is_empty())?.frame();
        let (width, height) = (frame.width() as f64, frame.height() as f64);
        let centre = frame.to_world(Point::new(width / 2.0, height / 2.0));
        let corners =
            [Point::new(0.0, 0.0), Point::new(width, 0.0)].map(|corner| frame.to_world(corner));
        let needs = |it: Point| {
            (2.0 * (it.x - centre.x).abs() / f64::from(area.width))
                .max((it.y - centre.y).abs() / f64::from(area.height))
        };
        Some(Projection {
            area,
            centre,
            metres_per_column: needs(corners[0]).max(needs(corners[1])),
        })
    }

    pub(super) fn draw(
        &self,
        frame: &mut Frame<'_>,
        projection: Projection,
        cursor: Option<Point>,
        has_colour: bool,
    ) {
        let area = projection.area;
        let (low, high) = (
            projection.point(area.left().into(), area.bottom().into()),
            projection.point(area.right().into(), area.top().into()),
        );
        let canvas = Canvas::default().x_bounds([low.x, high.x]).y_bounds([low.y, high.y]);
        frame.render_widget(canvas.paint(|painter| self.paint_lines(painter, has_colour)), area);
        self.paint_grids(frame, projection);

        let places = self
            .places
            .places
            .iter()
            .map(|(name, at)| (*at, look::text(format!("·{name}")).fg(Color::Gray)));
        let people =
            self.people.iter().map(|person| (person.position(), Span::raw("☻").magenta().bold()));
        let is_on_table = |at: Point| {
            self.estimate.is_some_and(|it| it.pose.position().distance(at) < self.body.size() * 1.5)
        };
        let cross = cursor.map(|at| (at, Span::raw("✚").white().bold()));
        for (at, label) in places.filter(|(at, _)| !is_on_table(*at)).chain(people).chain(cross) {
            if let Some((column, row)) = projection.cell(at) {
                frame.buffer_mut().set_span(column, row, &label, area.right() - column);
            }
        }
    }

    fn paint_lines(&self, painter: &mut Context<'_>, has_colour: bool) {
        // Without colour the skeleton could not be told from the path.
        if let Some(skeleton) = self.skeleton.as_ref().filter(|_| has_colour) {
            let cells = skeleton
                .frame()
                .cells()
                .filter(|cell| skeleton[*cell])
                .map(|cell| skeleton.frame().centre(cell));
            painter.draw(&Points {
                coords: &Vec::from_iter(cells.map(|it| (it.x, it.y))),
                color: Color::Indexed(61),
            });
        }
        painter.layer();
        let mut trace = |points: &[Point], colour| {
            points.windows(2).for_each(|ends| {
                painter.draw(&Line::new(ends[0].x, ends[0].y, ends[1].x, ends[1].y, colour))
            });
        };
        if let Some(path) = &self.path {
            trace(&path.points, Color::LightGreen);
        }
        let Some(Estimate { pose, lost, .. }) = self.estimate else { return };
        for (mount, kind, reading) in self.sonar.iter().flat_map(|scan| self.body.readings(scan)) {
            if let Reading::Echo(range) = reading {
                let on_arc = |angle: f64| {
                    pose.compose(mount)
                        .to_world(Point::new(range * angle.cos(), range * angle.sin()))
                };
                trace(&[-kind.cone / 2.0, 0.0, kind.cone / 2.0].map(on_arc), Color::Yellow);
            }
        }
        let at = |(x, y): (f64, f64)| {
            pose.to_world(Point::new(x * self.body.half(), y * self.body.half()))
        };
        let colour = if lost { Color::LightRed } else { Color::LightCyan };
        trace(&[(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (1.0, 1.0)].map(at), colour);
        trace(&[(0.0, 0.0), (1.0, 0.0)].map(at), colour);
    }

    /// Each character shows two pixels, one above the other. A line that is there stays in front.
    fn paint_grids(&self, frame: &mut Frame<'_>, projection: Projection) {
        for position in projection.area.positions() {
            let [upper, lower] = [0.0, 0.5].map(|half| {
                self.pixel(projection, position.x.into(), f64::from(position.y) + half)
            });
            let cell = &mut frame.buffer_mut()[position];
            let (symbol, front, back) = match (upper, lower) {
                (Pixel::Solid(colour), Pixel::Solid(_)) => ("█", colour, colour),
                (Pixel::Solid(colour), Pixel::Open(back)) => ("▀", colour, back),
                (Pixel::Open(back), Pixel::Solid(colour)) => ("▄", colour, back),
                (Pixel::Open(back), Pixel::Open(_)) => (" ", back, back),
            };
            match cell.symbol() == " " {
                true => cell.set_symbol(symbol).set_fg(front).set_bg(back),
                false => cell.set_bg(if symbol == "█" { Color::Indexed(WALL - 3) } else { back }),
            };
        }
    }

    /// Solid if a good part of it is, so that thin walls survive a small screen.
    fn pixel(&self, projection: Projection, column: f64, row: f64) -> Pixel {
        let step = |index: usize| (index as f64 + 0.5) / SAMPLES as f64;
        let points = (0..SAMPLES * SAMPLES).map(|index| {
            projection.point(column + step(index % SAMPLES), row + step(index / SAMPLES) / 2.0)
        });
        let degrees =
            |point| Some((*self.empty.as_ref()?.at(point)?, *self.occupied.as_ref()?.at(point)?));
        let samples: Vec<(u8, u8)> = points.filter_map(degrees).collect();
        let solid: Vec<u8> = samples
            .iter()
            .filter(|(empty, occupied)| occupied >= empty)
            .map(|(_, occupied)| *occupied)
            .collect();
        match (solid.iter().max(), samples.iter().map(|(empty, _)| *empty).max()) {
            (Some(&u8::MAX), _) if solid.len() >= SAMPLES => Pixel::Solid(Color::Indexed(WALL)),
            (Some(..u8::MAX), _) => Pixel::Solid(Color::Indexed(173)),
            (_, Some(empty)) => Pixel::Open(Color::Indexed(FLOOR + empty / 52)),
            (_, None) => Pixel::Open(Color::Reset),
        }
    }
}

#[derive(Clone, Copy)]
enum Pixel {
    /// A wall, or in another colour an obstacle that the sonars found.
    Solid(Color),
    /// The lighter, the more surely empty.
    Open(Color),
}
