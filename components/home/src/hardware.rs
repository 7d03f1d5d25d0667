//! The limits of the home's devices, and the messages of their sensors and motors.

pub use peis_messages::{
    Actuator, Blob, FRIDGE_BEAMS, FaceFeatures, FridgeMotors, FridgeSensors, GreeterSensors,
    HouseSensors, Markers, ParcelTag, RoomSensors, TagSighting, VacuumSensors,
};

/// Seconds for which the greeter and the fridge trust a reading, and their motors obey a command.
pub const SENSOR_LIFETIME: f64 = 0.4;
/// Seconds after which a position fix expires, and its source counts as silent.
pub const FIX_LIFETIME: f64 = 0.5;
/// Lux below which the ceiling camera finds no marker, and a robot is not to drive.
pub const ENOUGH_LIGHT: f64 = 50.0;
/// The radius of a person, in metres.
pub const PERSON_RADIUS: f64 = 0.2;
/// The radius of the round body of the greeter and the vacuum cleaner, in metres.
pub const GREETER_RADIUS: f64 = 0.18;
/// The greeter's top speed, in metres a second.
pub const GREETER_SPEED: f64 = 0.5;
/// The greeter's top turn rate, in radians a second.
pub const GREETER_TURN_RATE: f64 = 2.0;
/// Metres that the fridge's range finders reach.
pub const FRIDGE_BEAM_RANGE: f64 = 1.0;

/// The features under which a guest is enrolled.
///
/// There are no photographs here, so they are derived from the name: each is between -1 and 1.
pub fn enrolled_face(name: &str) -> FaceFeatures {
    const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
    const FNV_PRIME: u64 = 0x0100_0000_01b3;
    std::array::from_fn(|feature| {
        let bytes = [feature as u8].into_iter().chain(name.bytes()).chain([0; 4]);
        let hash =
            bytes.fold(FNV_OFFSET, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME));
        (hash >> 32) as f64 / f64::from(u32::MAX) * 2.0 - 1.0
    })
}
