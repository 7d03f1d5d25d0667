//! Reads the `[simulation]` part of a world file. It holds what the robots are not told, such as
//! how noisy their sensors are and where obstacles stand.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use peis_files::{FileError, TextFile};
use peis_home::Layout;
use peis_home::hardware::GREETER_RADIUS;
use peis_home::world::{Position, World, within};
use peis_messages::body::Body;
use serde::Deserialize;
use toml::Spanned;

use crate::household::Parcel;
use crate::space::{Disc, Square};

/// Metres.
const PARCEL_RADIUS: f64 = 0.2;

/// How harsh the simulation is, and what it adds to a world. The manual explains each setting.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Settings {
    pub(crate) clutter: usize,
    pub(crate) obstacles: Vec<Disc>,
    pub(crate) parcels: Vec<Parcel>,
    pub(crate) blocking_parcel: Option<String>,
    pub(crate) closed_doors: Vec<String>,
    /// Lux.
    pub(crate) daylight: f64,
    /// Whether the table carries these.
    pub(crate) laser: bool,
    pub(crate) omni_camera: bool,
    pub(crate) guest: Option<String>,
    pub(crate) seat: Option<String>,
    pub(crate) guest_moves: f64,
    pub(crate) command_delay: f64,
    pub(crate) wheel_error: f64,
    pub(crate) wheel_slip: f64,
    pub(crate) ring_noise: f64,
    pub(crate) proximity_noise: f64,
    pub(crate) false_readings: f64,
    pub(crate) fix_noise: f64,
    /// Degrees.
    pub(crate) fix_heading_noise: f64,
    pub(crate) fix_offset: f64,
    pub(crate) blind_share: f64,
    pub(crate) outage_every: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            clutter: 0,
            obstacles: Vec::new(),
            parcels: Vec::new(),
            blocking_parcel: None,
            closed_doors: Vec::new(),
            daylight: 300.0,
            laser: false,
            omni_camera: false,
            guest: None,
            seat: None,
            guest_moves: 0.0,
            command_delay: 0.05,
            wheel_error: 0.02,
            wheel_slip: 0.01,
            ring_noise: 0.01,
            proximity_noise: 0.003,
            false_readings: 0.02,
            fix_noise: 0.04,
            fix_heading_noise: 1.0,
            fix_offset: 0.02,
            blind_share: 0.1,
            outage_every: 30.0,
        }
    }
}

#[derive(Deserialize)]
struct WorldFile {
    #[serde(default)]
    simulation: Written,
}

type Number = Option<Spanned<f64>>;

/// The settings as the file has them, with their places for error messages.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Written {
    clutter: Option<Spanned<u32>>,
    #[serde(default)]
    obstacles: Vec<Obstacle>,
    #[serde(default)]
    parcels: BTreeMap<String, ParcelEntry>,
    blocking_parcel: Option<Spanned<String>>,
    #[serde(default)]
    closed_doors: Vec<Spanned<String>>,
    daylight: Number,
    #[serde(default)]
    laser: bool,
    #[serde(default)]
    omni_camera: bool,
    guest: Option<String>,
    seat: Option<Spanned<String>>,
    guest_moves: Number,
    command_delay: Number,
    wheel_error: Number,
    wheel_slip: Number,
    ring_noise: Number,
    proximity_noise: Number,
    false_readings: Number,
    fix_noise: Number,
    fix_heading_noise: Number,
    fix_offset: Number,
    blind_share: Number,
    outage_every: Number,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Obstacle {
    at: Position,
    radius: Spanned<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ParcelEntry {
    at: Position,
    weight: Spanned<f64>,
}

impl Settings {
    /// Reads the settings from the file that gave `world`.
    pub(crate) fn parse(file: &TextFile, world: &World) -> Result<Self, FileError> {
        let written = file.toml::<WorldFile>()?.simulation;
        let checked = |number: &Spanned<f64>, range: RangeInclusive<f64>, name: &str| {
            within(*number.get_ref(), range, name)
                .map_err(|it| file.error_at(number.span().start, it))
        };
        let mut settings = Self {
            guest: written.guest,
            laser: written.laser,
            omni_camera: written.omni_camera,
            ..Self::default()
        };
        for (name, number, range, setting) in [
            ("guest-moves", written.guest_moves, 0.0..=1.0, &mut settings.guest_moves),
            ("daylight", written.daylight, 0.0..=1e5, &mut settings.daylight),
            ("command-delay", written.command_delay, 0.0..=1.0, &mut settings.command_delay),
            ("wheel-error", written.wheel_error, 0.0..=0.5, &mut settings.wheel_error),
            ("wheel-slip", written.wheel_slip, 0.0..=0.5, &mut settings.wheel_slip),
            ("ring-noise", written.ring_noise, 0.0..=1.0, &mut settings.ring_noise),
            ("proximity-noise", written.proximity_noise, 0.0..=1.0, &mut settings.proximity_noise),
            ("false-readings", written.false_readings, 0.0..=1.0, &mut settings.false_readings),
            ("fix-noise", written.fix_noise, 0.0..=1.0, &mut settings.fix_noise),
            (
                "fix-heading-noise",
                written.fix_heading_noise,
                0.0..=45.0,
                &mut settings.fix_heading_noise,
            ),
            ("fix-offset", written.fix_offset, 0.0..=1.0, &mut settings.fix_offset),
            ("blind-share", written.blind_share, 0.0..=0.9, &mut settings.blind_share),
            ("outage-every", written.outage_every, 1.0..=1e6, &mut settings.outage_every),
        ] {
            if let Some(number) = number {
                *setting = checked(&number, range, name)?;
            }
        }
        if let Some(clutter) = written.clutter {
            let count = Spanned::new(clutter.span(), f64::from(*clutter.get_ref()));
            settings.clutter = checked(&count, 0.0..=20.0, "clutter")? as usize;
        }
        for Obstacle { at, radius } in &written.obstacles {
            let obstacle = Disc { centre: at.0, radius: checked(radius, 0.01..=2.0, "radius")? };
            if is_on_a_robot(obstacle, world) {
                let cause = "the obstacle is where the table or the greeter starts";
                return Err(file.error_at(radius.span().start, cause));
            }
            settings.obstacles.push(obstacle);
        }
        for (name, ParcelEntry { at, weight }) in &written.parcels {
            let disc = Disc { centre: at.0, radius: PARCEL_RADIUS };
            if is_on_a_robot(disc, world) {
                return Err(
                    file.error_at(weight.span().start, "the parcel is where a robot starts")
                );
            }
            settings.parcels.push(Parcel {
                name: name.to_lowercase(),
                disc,
                weight: checked(weight, 0.0..=1000.0, "weight")?,
            });
        }
        let one_of = |name: Spanned<String>, what: &str, known: Vec<&String>| {
            let (at, name) = (name.span().start, name.into_inner());
            let guess = peis_files::suggestion(&name, known.iter().map(|it| it.as_str()));
            if known.contains(&&name) {
                Ok(name)
            } else {
                Err(file.error_at(at, format!("{what} named {name:?}{guess}")))
            }
        };
        settings.seat = written
            .seat
            .map(|seat| one_of(seat, "[seats] has no seat", world.seats.keys().collect()))
            .transpose()?;
        let parcel = written
            .blocking_parcel
            .map(|name| one_of(name, "there is no parcel", written.parcels.keys().collect()));
        settings.blocking_parcel = parcel.transpose()?.map(|name| name.to_lowercase());
        let doors = Layout::of(world).doors;
        for door in written.closed_doors {
            settings.closed_doors.push(one_of(
                door,
                "there is no door",
                doors.iter().map(|it| &it.name).collect(),
            )?);
        }
        Ok(settings)
    }
}

fn is_on_a_robot(obstacle: Disc, world: &World) -> bool {
    let table = Square { pose: world.table, half: Body::default().half() };
    table.gap_to(obstacle.centre) < obstacle.radius
        || world
            .greeter
            .iter()
            .chain(&world.vacuum)
            .any(|robot| obstacle.gap_to(robot.position()) < GREETER_RADIUS)
}
