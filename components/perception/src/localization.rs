//! The component `fuzzy-localization`: finds the robot's pose on a map from laser scans, with no
//! first guess.

use std::sync::Arc;

use peis_laser::{LaserScan, Localizer, Location};
use peis_messages::{Fix, Odometry};
use peis_navigation::{Frame, Map, Point, Pose};
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Trouble};
use peis_vision::{Rgb, RgbImage, draw_line};

use crate::picture_output::PictureOutput;

/// Seconds for which a fix is good.
const FIX_LIFETIME: f64 = 0.5;
/// Pixels along the picture's longer side.
const PICTURE_SIDE: f64 = 320.0;

pub(crate) struct FuzzyLocalization {
    scan: Input<LaserScan>,
    odometry: Input<Odometry>,
    map: Input<Map>,
    mount: Param<Pose>,
    fix: Output<Fix>,
    location: Output<Location>,
    picture_output: PictureOutput,
    localizer: Option<(Arc<Map>, Frame, Localizer)>,
    /// The odometry's epoch at the last scan, and the laser's pose by it.
    last: Option<(i64, Pose)>,
}

impl Schema for FuzzyLocalization {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Location>();
        it.summary("Finds the robot on the map by its laser, with no first guess").period(0.05);
        Self {
            scan: it.input("scan", "one sweep of the laser"),
            odometry: it.input("odometry", "the pose by dead reckoning"),
            map: it.input("map", "the walls and heavy furniture"),
            mount: it.param("mount", Pose::default(), "", "the laser on the robot: x, y, theta"),
            fix: it
                .output("fix", "the robot's pose, while that is reliable")
                .expiring(FIX_LIFETIME),
            location: it.output("location", "the laser's pose, its bounds and its reliability"),
            picture_output: PictureOutput::declare(
                it,
                "walls, hypotheses in red, and the segments seen in green",
            ),
            localizer: None,
            last: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let map = step.require(&self.map)?.shared();
        if !self.localizer.as_ref().is_some_and(|(old, ..)| Arc::ptr_eq(old, &map) || *old == map) {
            let made = map.known_area().zip(Localizer::new(&map));
            self.localizer = made.map(|(known, localizer)| (map, *known.frame(), localizer));
        }
        let (_, frame, localizer) =
            self.localizer.as_mut().ok_or_else(|| Trouble::failed("the map has no free cell"))?;
        let (odometry, mount) = (step.require(&self.odometry)?, step.param(&self.mount));
        let Some(scan) = step.fresh(&self.scan) else { return step.require(&self.scan).map(drop) };

        // Where the laser was at the time of the scan, by odometry.
        let laser = odometry
            .velocity
            .carry(odometry.pose, odometry.age() + odometry.delay - scan.age())
            .compose(mount);
        // Poses of different epochs cannot be compared, so then no motion is assumed.
        let last = self
            .last
            .replace((odometry.epoch, laser))
            .filter(|(epoch, _)| *epoch == odometry.epoch);
        let location =
            localizer.update(last.map_or(Pose::default(), |(_, last)| last.relative(laser)), &scan);
        if location.reliable {
            let at_scan = location.pose.compose(mount.relative(Pose::default()));
            step.write(&self.fix, &Fix::new(odometry.velocity.carry(at_scan, scan.age())));
        }
        step.write(&self.location, &location);
        self.picture_output.show(step, || draw(frame, localizer));
        Ok(())
    }
}

fn draw(frame: &Frame, localizer: &Localizer) -> RgbImage {
    let scale = PICTURE_SIDE / frame.width().max(frame.height()) as f64;
    let [width, height] =
        [frame.width(), frame.height()].map(|cells| (cells as f64 * scale).ceil() as u32);
    let mut picture = RgbImage::from_pixel(width, height, Rgb([255; 3]));
    let mut line = |ends: [Point; 2], colour| {
        let pixels = ends
            .map(|point| frame.to_grid(point) * scale)
            .map(|point| Point::new(point.x, f64::from(height) - point.y));
        draw_line(&mut picture, pixels, colour);
    };
    localizer.walls().for_each(|wall| line(wall, [0; 3]));
    // The best comes last, so that it is drawn on top.
    for (pose, possibility) in Vec::from_iter(localizer.hypotheses()).into_iter().rev() {
        let pale = (200.0 * (1.0 - possibility)) as u8;
        for aside in [0.1, -0.1] {
            line(
                [Point::new(0.2, 0.0), Point::new(-0.1, aside)].map(|point| pose.to_world(point)),
                [255, pale, pale],
            );
        }
    }
    for (best, _) in localizer.hypotheses().take(1) {
        localizer
            .segments()
            .for_each(|ends| line(ends.map(|point| best.to_world(point)), [0, 170, 0]));
    }
    picture
}
