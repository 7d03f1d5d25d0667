//! The task planner: reads a problem in PDDL, and searches for actions that reach its goal.
//!
//! The work has three stages. *Reading* turns text into a [`Problem`], *grounding* replaces the
//! variables of its actions with objects, and *search* finds a [`Plan`].
//!
//! ```
//! use peis_files::TextFile;
//! use peis_pddl::{Planner, Problem};
//!
//! let home = "(:predicates (on ?lamp)) (:objects hall porch)
//!             (:action switch-on :parameters (?lamp) :effect (on ?lamp))
//!             (:init (on hall)) (:goal (forall (?lamp) (on ?lamp)))";
//! let problem = Problem::assemble(&[TextFile::new("home", home)])?;
//! let plan = Planner::new().optimal(true).plan(&problem)?;
//! assert_eq!(plan.steps[0].to_string(), "(switch-on porch)");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod budget;
mod error;
mod evaluation;
mod execution;
mod grounding;
mod model;
mod numbers;
mod planner;
mod reading;
mod search;
mod symbols;

pub use error::PlanError;
pub use execution::Change;
pub use model::{Problem, Step};
pub use planner::{Plan, Planner};

type Map<K, V> = indexmap::IndexMap<K, V, foldhash::fast::FixedState>;
type Set<T> = indexmap::IndexSet<T, foldhash::fast::FixedState>;
