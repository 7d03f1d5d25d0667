//! The robot's status packets, and the odometry that they add up to.

use peis_navigation::{Point, Pose, wrap_angle};

use peis_messages::{Odometry, Velocity};

/// The packet types: standing, and moving.
const TYPES: [u8; 2] = [0x32, 0x33];
/// Positions are counted in this many steps before they wrap.
const WRAP: i32 = 0x8000;
/// The table cannot move further than this between two packets, in metres: the count was reset.
const LONGEST_STEP: f64 = 1.0;
/// Radians a second for each metre a second by which the right wheel outruns the left.
const TURN_PER_DIFFERENCE: f64 = 5.5;
/// Bytes from the sonars' ranges to the turn rate, which only later robots send.
const BEFORE_TURN_RATE: usize = 8;

/// What one step of each count is worth.
#[derive(Debug, Clone, Copy)]
pub(super) struct Units {
    /// Metres.
    pub(super) distance: f64,
    /// Metres a second.
    pub(super) speed: f64,
    /// Radians.
    pub(super) heading: f64,
    /// Metres.
    pub(super) range: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Status {
    position: [i32; 2],
    heading: i16,
    wheel_speeds: [i16; 2],
    /// Tenths of a degree a second.
    turn_rate: Option<i16>,
    pub(super) volts: f64,
    pub(super) is_stalled: bool,
    /// The index and range of each sonar that has fired since the last packet, oldest first.
    pub(super) ranges: Vec<(u8, u16)>,
}

impl Status {
    /// `None` for a packet of another type, or one that is cut short.
    pub(super) fn parse(payload: &[u8]) -> Option<Self> {
        let (head, rest) =
            payload.split_first_chunk::<20>().filter(|_| TYPES.contains(&payload[0]))?;
        let word = |at: usize| u16::from_le_bytes([head[at], head[at + 1]]);
        let (ranges, rest) = rest.split_at_checked(3 * usize::from(head[19]))?;
        let ranges = ranges.as_chunks().0.iter();
        let turn_rate = rest.get(BEFORE_TURN_RATE..).and_then(<[u8]>::first_chunk);
        Some(Self {
            position: [word(1), word(3)].map(|count| i32::from(count) % WRAP),
            heading: word(5).cast_signed(),
            wheel_speeds: [word(7), word(9)].map(u16::cast_signed),
            turn_rate: turn_rate.copied().map(i16::from_le_bytes),
            volts: f64::from(head[11]) / 10.0,
            is_stalled: word(12) & 0x0101 != 0,
            ranges: ranges
                .map(|&[index, low, high]| (index, u16::from_le_bytes([low, high])))
                .collect(),
        })
    }
}

/// Adds up the status packets of one session.
pub(super) struct Odometer {
    epoch: i64,
    pose: Pose,
    /// The last packet's position and heading.
    last: Option<([i32; 2], f64)>,
}

impl Odometer {
    pub(super) fn new(epoch: i64) -> Self {
        Self { epoch, pose: Pose::default(), last: None }
    }

    pub(super) fn odometry(&mut self, status: &Status, units: Units) -> Odometry {
        let heading = f64::from(status.heading) * units.heading;
        if let Some((before, old_heading)) = self.last.replace((status.position, heading)) {
            // The counts wrap, so a difference is taken the short way round.
            let [x, y] = [0, 1].map(|axis| {
                let steps =
                    (status.position[axis] - before[axis] + WRAP / 2).rem_euclid(WRAP) - WRAP / 2;
                f64::from(steps) * units.distance
            });
            let moved =
                Pose::at(Point::new(x, y).rotated(-old_heading), wrap_angle(heading - old_heading));
            if moved.position().length() < LONGEST_STEP {
                self.pose = self.pose.compose(moved);
            } else {
                (self.epoch, self.pose) = (self.epoch + 1, Pose::default());
            }
        }
        let [left, right] = status.wheel_speeds.map(|speed| f64::from(speed) * units.speed);
        let reported = status.turn_rate.map(|tenths| (f64::from(tenths) / 10.0).to_radians());
        let turn = reported.unwrap_or((right - left) * TURN_PER_DIFFERENCE);
        Odometry::new(self.epoch, self.pose, Velocity { forward: left.midpoint(right), turn })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNITS: Units = Units { distance: 0.001, speed: 0.001, heading: 0.001534, range: 0.001 };

    fn packet(x: u16, sonars: &[u8]) -> Vec<u8> {
        [&[0x33][..], &x.to_le_bytes(), &[0; 16], &[sonars.len() as u8 / 3], sonars].concat()
    }

    #[test]
    fn odometry_runs_on_through_the_wrap_in_both_directions() {
        let mut odometer = Odometer::new(0);
        let travel = [0x7FF0, 0x8010, 0x0030, 0xFFE0].map(|x| {
            let status = Status::parse(&packet(x, &[])).unwrap();
            (odometer.odometry(&status, UNITS).pose.x * 1000.0).round()
        });
        assert_eq!(travel, [0.0, 32.0, 64.0, -16.0]);
    }

    #[test]
    fn a_packet_cut_short_is_refused() {
        let whole = packet(0, &[0, 1, 1]);
        assert!((0..whole.len()).all(|length| Status::parse(&whole[..length]).is_none()));
    }

    #[test]
    fn the_turn_rate_is_the_robots_own_or_else_that_of_its_wheels() {
        let mut short = packet(0, &[0, 1, 1]);
        short[9] = 100;
        let long = [&short[..], &[0; 8], &(-900i16).to_le_bytes()].concat();
        let turns = [short, long].map(|packet| {
            Odometer::new(0).odometry(&Status::parse(&packet).unwrap(), UNITS).velocity.turn
        });
        assert!((turns[0] - 0.55).abs() < 1e-9 && (turns[1].to_degrees() + 90.0).abs() < 1e-9);
    }
}
