//! Turns a home into shapes that can be rendered, for its stereo camera and the table's
//! omnidirectional one.

use peis_home::Floor;
use peis_home::world::World;
use peis_navigation::{Point, Pose};
use peis_vision::{Calibration, RgbImage};

use crate::random::Random;
use crate::render::{Decor, Figure, Looks, Paint, Shape, Stage, stereo_pair};
use crate::space::{Disc, Square};

/// Heights in metres. All furniture is as low as a seat.
const FURNITURE_HEIGHT: f64 = 0.45;
const TABLE_HEIGHT: f64 = 0.6;
const CLUTTER_HEIGHT: f64 = 0.4;
/// Lux from which the cameras' exposure makes up for the light.
const FULL_LIGHT: f64 = 100.0;

#[derive(Debug, Clone)]
pub(crate) struct Views {
    pub(crate) stereo: Option<Calibration>,
    pub(crate) guest: Looks,
    walls: Floor,
    decor: Decor,
    furniture: Vec<(Shape, Paint)>,
}

impl Views {
    pub(super) fn new(world: &World, random: &mut Random) -> Self {
        let mut walls = world.prior_map();
        let is_under_furniture = |at: Point| {
            world.furniture.iter().any(|piece| {
                (piece.low.x..piece.high.x).contains(&at.x)
                    && (piece.low.y..piece.high.y).contains(&at.y)
            })
        };
        peis_home::world::paint(&mut walls, peis_navigation::Occupancy::Free, is_under_furniture);
        let blocks = world.furniture.iter().map(|piece| {
            Shape::Block(
                Pose::at((piece.low + piece.high) * 0.5, 0.0),
                (piece.high - piece.low) * 0.5,
                FURNITURE_HEIGHT,
            )
        });
        let furniture = blocks.map(|block| (block, Paint::Grained([0.55, 0.42, 0.3]))).collect();
        let stereo = world.stereo_camera.map(|pose| {
            let mut camera = Calibration::default();
            (camera.x, camera.y, camera.facing) = (pose.x, pose.y, pose.theta.to_degrees());
            camera
        });
        Self {
            stereo,
            guest: Looks::draw(random),
            walls: Floor::new(&walls),
            decor: Decor::draw(random),
            furniture,
        }
    }

    pub(crate) fn stage(
        &self,
        discs: impl Iterator<Item = Disc>,
        guest: Option<Figure>,
        lux: f64,
    ) -> Stage<'_> {
        let posts =
            discs.map(|disc| (Shape::Post(disc, CLUTTER_HEIGHT), Paint::Grained([0.3, 0.4, 0.7])));
        let things = posts
            .chain(guest.iter().flat_map(Figure::things))
            .chain(self.furniture.iter().copied())
            .collect();
        Stage {
            walls: &self.walls,
            decor: &self.decor,
            things,
            light: (lux / FULL_LIGHT).min(1.0) as f32,
        }
    }

    pub(crate) fn pair(
        &self,
        mut stage: Stage,
        table: Square,
        random: &mut Random,
    ) -> Option<RgbImage> {
        stage.things.push((
            Shape::Block(table.pose, Point::new(table.half, table.half), TABLE_HEIGHT),
            Paint::Grained([0.8, 0.65, 0.4]),
        ));
        Some(stereo_pair(&stage, self.stereo.as_ref()?, random))
    }
}
