//! What a component is, and how it runs as a process or in virtual time.
//!
//! A component implements [`Schema`]: it declares typed inputs, outputs, parameters and tasks, and works in periodic steps.
//! It opens no socket and reads no clock, so the same code runs as a process on a real node and,
//! with all the others, in an [`Ensemble`], where time is virtual and one seed gives one result.
//!
//! ```
//! use peis_schema::{Component, Declaration, Ensemble, Input, Output, Param, Schema, Step, Trouble};
//!
//! struct Thermostat {
//!     celsius: Input<f64>,
//!     target: Param<f64>,
//!     heat: Output<bool>,
//! }
//!
//! impl Schema for Thermostat {
//!     fn declare(it: &mut Declaration) -> Self {
//!         it.summary("Asks for heat while the room is cold").period(0.5);
//!         Self {
//!             celsius: it.input("celsius", "the room's temperature"),
//!             target: it.param("target", 21.0, "°C", "the temperature to keep"),
//!             heat: it.output("heat", "whether to heat"),
//!         }
//!     }
//!
//!     fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
//!         let celsius = step.require(&self.celsius)?;
//!         step.write(&self.heat, &(*celsius < step.param(&self.target)));
//!         Ok(())
//!     }
//! }
//!
//! let mut home = Ensemble::new();
//! home.add("thermostat", &Component::of::<Thermostat>("thermostat"))?;
//! home.set("thermostat:in.celsius", 18.5)?;
//! home.advance();
//! assert_eq!(home.read::<bool>("thermostat:heat"), Some(true));
//! # Ok::<(), peis_schema::EnsembleError>(())
//! ```

mod component;
mod coordination;
mod declaration;
mod decoding;
mod ensemble;
mod hierarchy;
mod host;
mod instance;
mod keeping;
mod latch;
mod media;
mod ports;
mod step;

pub use component::{Component, Schema, Trouble};
pub use coordination::{Order, Seen};
pub use declaration::Declaration;
#[doc(hidden)]
pub use decoding::QUOTING_ADVICE;
pub use ensemble::{Ensemble, EnsembleError};
pub use hierarchy::{Activation, Bid, Hierarchy};
pub use host::{HostError, Settings};
pub use latch::Latch;
pub use media::Media;
pub use peis_kernel::TaskState;
pub use peis_messages::{Description, ParamKind, PortDescription};
pub use ports::{Input, Job, Output, Param, Sample, Task};
pub use step::Step;
