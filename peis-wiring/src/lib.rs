//! Finds the faults in an ecology's wiring, such as a link to a misspelt name or to a value of the
//! wrong type.
//!
//! A [`Snapshot`] holds the nodes and the few tuples that matter, and [`Snapshot::faults`] judges
//! it with no I/O. `peis doctor` and the inspector take theirs from a running ecology, and
//! `peis init --check` makes one from a file, so all three agree.
//!
//! ```
//! use peis_kernel::Value;
//! use peis_wiring::Snapshot;
//!
//! let mut snapshot = Snapshot::before_start();
//! snapshot.add_node("localization".parse()?);
//! snapshot.insert("planner:in.pose".parse()?, Value::pointer("localisation:pose")?);
//! let faults = snapshot.faults();
//! assert_eq!(faults[0].address.to_string(), "planner:in.pose");
//! assert!(faults[0].cause.ends_with("did you mean `localization`?"));
//! # Ok::<(), peis_kernel::ParseError>(())
//! ```

mod diagnosis;
mod gathering;
mod links;
mod members;
mod snapshot;
mod types;

pub use diagnosis::Fault;
pub use snapshot::Snapshot;
