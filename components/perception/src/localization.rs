//! A pose from a laser and a map alone.

use std::sync::Arc;

use peis_laser::{LaserScan, Localizer, Location};
use peis_messages::{Fix, Odometry};
use peis_navigation::{Frame, Map, Point, Pose};
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Trouble};
use peis_vision::{Rgb, RgbImage, draw_line};

use crate::image::Display;

/// Seconds for which a fix is good, and pixels along the picture's longer side.
const FIX_LIFETIME: f64 = 0.5;
const PICTURE: f64 = 320.0;

pub(crate) struct FuzzyLocalization {
    scan: Input<LaserScan>,
    odometry: Input<Odometry>,
    map: Input<Map>,
    mount: Param<Pose>,
    fix: Output<Fix>,
    location: Output<Location>,
    display: Display,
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
            display: Display::declare(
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

        let laser = odometry
            .velocity
            .carry(odometry.pose, odometry.age() + odometry.delay - scan.age())
            .compose(mount);
        let last = self
            .last
            .replace((odometry.epoch, laser))
            .filter(|(epoch, _)| *epoch == odometry.epoch);
        let location =
            localizer.update(last.map_or(Pose::default(), |(_, last)| last.relative(laser)), &scan);
        if location.reliable {
            let then = location.pose.compose(mount.relative(Pose::default()));
            step.write(&self.fix, &Fix::new(odometry.velocity.carry(then, scan.age())));
        }
        step.write(&self.location, &location);
        self.display.show(step, || draw(frame, localizer));
        Ok(())
    }
}

fn draw(frame: &Frame, localizer: &Localizer) -> RgbImage {
    let scale = PICTURE / frame.width().max(frame.height()) as f64;
    let [width, height] =
        [frame.width(), frame.height()].map(|cells| (cells as f64 * scale).ceil() as u32);
    let mut picture = RgbImage::from_pixel(width, height, Rgb([255; 3]));
    let mut line = |ends: [Point; 2], colour| {
        let pixels = ends
            .map(|it| frame.to_grid(it) * scale)
            .map(|it| Point::new(it.x, f64::from(height) - it.y));
        draw_line(&mut picture, pixels, colour);
    };
    localizer.walls().for_each(|wall| line(wall, [0; 3]));
    for (pose, possibility) in Vec::from_iter(localizer.hypotheses()).into_iter().rev() {
        let pale = (200.0 * (1.0 - possibility)) as u8;
        for aside in [0.1, -0.1] {
            line(
                [Point::new(0.2, 0.0), Point::new(-0.1, aside)].map(|it| pose.to_world(it)),
                [255, pale, pale],
            );
        }
    }
    for (best, _) in localizer.hypotheses().take(1) {
        localizer.segments().for_each(|ends| line(ends.map(|it| best.to_world(it)), [0, 170, 0]));
    }
    picture
}
