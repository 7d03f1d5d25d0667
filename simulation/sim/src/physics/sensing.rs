//! What the sensors of a scene give.

use peis_home::hardware::{
    Blob, ENOUGH_LIGHT, FridgeSensors, GreeterSensors, HouseSensors, Markers, TagSighting,
    VacuumSensors,
};
use peis_laser::LaserScan;
use peis_messages::Sonar;
use peis_navigation::{Cell, Point, Pose};
use peis_perception::Image;
use peis_vision::Calibration;

use super::{Machine, Physics, around, things};
use crate::render::omni_picture;

/// The share of the ceiling camera's frames that show someone who is not there.
const FALSE_BLOBS: f64 = 0.02;
/// A marker's noise in metres and radians, and the share of frames that miss it.
const MARKER_NOISE: (f64, f64) = (0.03, 1.2f64.to_radians());
const MISSED_MARKERS: f64 = 0.05;
/// The table's laser: beams over the front half, and its range and noise in metres.
const LASER: (u32, f64, f64) = (181, 8.0, 0.01);

impl Physics {
    /// Fires the sonars whose turn it is at this millisecond, if there are any.
    pub(crate) fn fire_sonars(&mut self, millisecond: u64) -> Option<Sonar> {
        let around = || around(&self.scene, self.table, Machine::Table);
        self.sonars.fire_due(millisecond, self.table.pose, around)
    }

    pub(crate) fn look_for_tags(&mut self, now: f64) -> Option<TagSighting> {
        self.ceiling.look(self.table.pose, now)
    }

    /// One frame of the ceiling camera. Only a home has one.
    pub(crate) fn film(&mut self) -> Option<Vec<Blob>> {
        let (dice, frame) = (&mut self.device_dice, self.scene.floor.frame());
        let guest = self
            .scene
            .house
            .as_ref()
            .and(Some(self.scene.guest.as_ref()))?
            .and_then(|it| it.blob(dice));
        let ghost = dice.chance(FALSE_BLOBS).then(|| {
            let [column, row] = [frame.width(), frame.height()].map(|it| dice.index(it));
            Blob::new(frame.centre(Cell::new(column, row)), dice.between(1.0..2.0))
        });
        Some(guest.into_iter().chain(ghost).collect())
    }

    pub(crate) fn sense_for_greeter(&mut self) -> Option<GreeterSensors> {
        let (greeter, guest) = (self.scene.greeter.as_ref()?, self.scene.guest.as_ref());
        let around = around(&self.scene, self.table, Machine::Greeter);
        Some(greeter.sense(&around, guest, &mut self.device_dice))
    }

    pub(crate) fn look_for_markers(&mut self) -> Option<Markers> {
        let (house, dice) = (self.scene.house.as_ref()?, &mut self.house_dice);
        let robots = [
            Some(("table", self.table.pose)),
            self.scene.vacuum.as_ref().map(|it| ("vacuum", it.pose)),
        ];
        let seen = robots.into_iter().flatten().filter_map(|(name, pose)| {
            let error = Pose::new(
                dice.noise(MARKER_NOISE.0),
                dice.noise(MARKER_NOISE.0),
                dice.noise(MARKER_NOISE.1),
            );
            let is_seen =
                !dice.chance(MISSED_MARKERS) && house.lux_at(pose.position()) >= ENOUGH_LIGHT;
            is_seen.then(|| (name.into(), pose.compose(error)))
        });
        Some(Markers(seen.collect()))
    }

    pub(crate) fn sense_for_vacuum(&mut self) -> Option<VacuumSensors> {
        let around = around(&self.scene, self.table, Machine::Vacuum);
        Some(self.scene.vacuum.as_ref()?.sense_as_vacuum(&around, &mut self.house_dice))
    }

    pub(crate) fn sweep_laser(&mut self) -> Option<LaserScan> {
        self.scene.settings.laser.then(|| {
            let around = around(&self.scene, self.table, Machine::Table);
            let (first, step) = (-90f64.to_radians(), 180f64.to_radians() / f64::from(LASER.0 - 1));
            let hits = (0..LASER.0).map(|beam| {
                around.cast(self.table.pose.advanced(0.0, first + step * f64::from(beam)), LASER.1)
            });
            let ranges = hits.map(|hit| {
                Some(((hit?.distance + self.camera_dice.noise(LASER.2)) * 1e3).round() / 1e3)
            });
            LaserScan::new(first, step, ranges.collect())
        })
    }

    pub(crate) fn stereo_camera(&self) -> Option<Calibration> {
        self.scene.views.as_ref()?.stereo
    }

    /// The stereo camera's pair, and the picture of the mirror on the table.
    pub(crate) fn photograph(&mut self, now: f64) -> [Option<Image>; 2] {
        let camera = self.stereo_camera().map(|it| Point::new(it.x, it.y));
        let (scene, dice) = (&self.scene, &mut self.camera_dice);
        let (Some(views), Some(house)) = (&scene.views, &scene.house) else { return [None, None] };
        let guest = || {
            scene
                .guest
                .as_ref()
                .filter(|it| !it.is_asleep)
                .map(|it| it.figure(views.guest, camera, now))
        };
        let stage =
            |from: Point| views.stage(things(scene, Machine::Table), guest(), house.lux_at(from));
        let pair = camera.and_then(|at| views.pair(stage(at), self.table, dice));
        let omni = scene
            .settings
            .omni_camera
            .then(|| omni_picture(&stage(self.table.pose.position()), self.table.pose, dice));
        [pair, omni].map(|it| it.map(Image))
    }

    pub(crate) fn sense_house(&mut self) -> Option<HouseSensors> {
        Some(self.scene.house.as_ref()?.sense(&mut self.house_dice))
    }

    pub(crate) fn sense_for_fridge(&mut self) -> Option<FridgeSensors> {
        let around = around(&self.scene, self.table, Machine::Fridge);
        Some(self.scene.fridge.as_ref()?.sense(&around, &mut self.device_dice))
    }
}
