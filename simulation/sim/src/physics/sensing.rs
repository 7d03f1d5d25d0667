//! Makes the readings of a scene's sensors from the ground truth, with their noise and misses. A
//! reading is `None` if the scene has no such sensor.

use peis_home::hardware::ENOUGH_LIGHT;
use peis_messages::{
    Blob, FridgeSensors, GreeterSensors, HouseSensors, Image, LaserScan, Markers, Sonar,
    TagSighting, VacuumSensors,
};
use peis_navigation::{Cell, Point, Pose};
use peis_vision::Calibration;

use super::{Machine, Physics, around, things};
use crate::render::omni_picture;

/// The share of the ceiling camera's frames that show someone who is not there.
const FALSE_BLOBS: f64 = 0.02;
/// The noise of a marker's position in metres, and of its heading in radians.
const MARKER_NOISE: f64 = 0.03;
const MARKER_HEADING_NOISE: f64 = 1.2f64.to_radians();
/// The share of frames that miss a marker.
const MISSED_MARKERS: f64 = 0.05;
/// The beams of the table's laser, which cover the front half.
const LASER_BEAMS: u32 = 181;
/// Its range and noise, in metres.
const LASER_RANGE: f64 = 8.0;
const LASER_NOISE: f64 = 0.01;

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
    pub(crate) fn look_for_people(&mut self) -> Option<Vec<Blob>> {
        let (random, frame) = (&mut self.device_random, self.scene.floor.frame());
        self.scene.house.as_ref()?;
        let guest = self.scene.guest.as_ref().and_then(|guest| guest.blob(random));
        let ghost = random.chance(FALSE_BLOBS).then(|| {
            let [column, row] = [frame.width(), frame.height()].map(|it| random.index(it));
            Blob::new(frame.centre(Cell::new(column, row)), random.between(1.0..2.0))
        });
        Some(guest.into_iter().chain(ghost).collect())
    }

    pub(crate) fn sense_for_greeter(&mut self) -> Option<GreeterSensors> {
        let (greeter, guest) = (self.scene.greeter.as_ref()?, self.scene.guest.as_ref());
        let around = around(&self.scene, self.table, Machine::Greeter);
        Some(greeter.sense(&around, guest, &mut self.device_random))
    }

    pub(crate) fn look_for_markers(&mut self) -> Option<Markers> {
        let (house, random) = (self.scene.house.as_ref()?, &mut self.house_random);
        let robots = [
            Some(("table", self.table.pose)),
            self.scene.vacuum.as_ref().map(|it| ("vacuum", it.pose)),
        ];
        let seen = robots.into_iter().flatten().filter_map(|(name, pose)| {
            let error = Pose::new(
                random.noise(MARKER_NOISE),
                random.noise(MARKER_NOISE),
                random.noise(MARKER_HEADING_NOISE),
            );
            let is_seen =
                !random.chance(MISSED_MARKERS) && house.lux_at(pose.position()) >= ENOUGH_LIGHT;
            is_seen.then(|| (name.into(), pose.compose(error)))
        });
        Some(Markers(seen.collect()))
    }

    pub(crate) fn sense_for_vacuum(&mut self) -> Option<VacuumSensors> {
        let around = around(&self.scene, self.table, Machine::Vacuum);
        Some(self.scene.vacuum.as_ref()?.sense_as_vacuum(&around, &mut self.house_random))
    }

    pub(crate) fn sweep_laser(&mut self) -> Option<LaserScan> {
        self.scene.settings.laser.then(|| {
            let around = around(&self.scene, self.table, Machine::Table);
            let (first, step) =
                (-90f64.to_radians(), 180f64.to_radians() / f64::from(LASER_BEAMS - 1));
            let hits = (0..LASER_BEAMS).map(|beam| {
                around.cast(
                    self.table.pose.advanced(0.0, first + step * f64::from(beam)),
                    LASER_RANGE,
                )
            });
            let ranges = hits.map(|hit| {
                Some(((hit?.distance + self.camera_random.noise(LASER_NOISE)) * 1e3).round() / 1e3)
            });
            LaserScan::new(first, step, ranges.collect())
        })
    }

    pub(crate) fn stereo_camera(&self) -> Option<Calibration> {
        self.scene.views.as_ref()?.stereo
    }

    /// The stereo camera's pair, and the picture of the mirror on the table.
    pub(crate) fn photograph(&mut self, now: f64) -> [Option<Image>; 2] {
        let camera = self.stereo_camera().map(|camera| Point::new(camera.x, camera.y));
        let (scene, random) = (&self.scene, &mut self.camera_random);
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
        let pair = camera.and_then(|at| views.pair(stage(at), self.table, random));
        let omni = scene
            .settings
            .omni_camera
            .then(|| omni_picture(&stage(self.table.pose.position()), self.table.pose, random));
        [pair, omni].map(|it| it.map(Image))
    }

    pub(crate) fn sense_house(&mut self) -> Option<HouseSensors> {
        Some(self.scene.house.as_ref()?.sense(&mut self.house_random))
    }

    pub(crate) fn sense_for_fridge(&mut self) -> Option<FridgeSensors> {
        let around = around(&self.scene, self.table, Machine::Fridge);
        Some(self.scene.fridge.as_ref()?.sense(&around, &mut self.device_random))
    }
}
