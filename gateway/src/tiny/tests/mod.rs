//! A device and the gateway's protocol half, on a simulated radio in virtual time.

mod behaviour;
mod bytes;
mod radio;
mod storm;
