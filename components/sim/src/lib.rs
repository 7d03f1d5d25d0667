//! A seeded simulator of the home and its sensors.
