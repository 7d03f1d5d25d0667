//! A peis node for microcontrollers: no standard library, no heap and no I/O.
//!
//! The firmware gives the [`Node`] the time and the frames that arrive, and sends the frames that
//! it asks for. `peis gateway tiny`, at the link's other end, makes it a member of the ecology.
//!
//! ```
//! use peis_tiny::{Name, Node, Value, serial};
//! # fn millis() -> u32 { 0 }
//! # fn read_byte() -> Option<u8> { None }
//! # fn write_bytes(_: &[u8]) {}
//! # fn switch_lamp(_: bool) {}
//!
//! const NAME: Name = Name::new("plant").unwrap();
//! let mut node: Node = Node::new(NAME, 0, millis());
//! let mut decoder = serial::Decoder::new();
//! node.set("moisture", 41)?;
//! loop {
//!     node.advance(millis(), &mut ());
//!     if let Some(frame) = read_byte().and_then(|byte| decoder.push(byte)) {
//!         node.receive(frame, millis(), &mut ());
//!     }
//!     switch_lamp(node.get("lamp") == Some(Value::Bool(true)));
//!     if let Some(frame) = node.transmit() {
//!         write_bytes(&serial::encode(&frame));
//!     }
//! #   break;
//! }
//! # Ok::<(), peis_tiny::Error>(())
//! ```
//!
//! Times are milliseconds. The clock may wrap, must run while the device sleeps, and must be right
//! to 3%. A span of more than 12 days counts as 12 days.

#![no_std]

mod error;
mod events;
mod name;
mod node;
mod packet;
#[doc(hidden)]
pub mod protocol;
mod request;
#[cfg(feature = "seal")]
mod seal;
pub mod serial;
mod table;
mod value;

pub use error::Error;
pub use events::{Event, Firmware, Outcome, Removal, Ticket, Watch};
pub use name::Name;
pub use node::Node;
pub use packet::{Frame, Packet};
pub use request::Request;
#[cfg(feature = "seal")]
pub use seal::Secret;
pub use value::Value;
