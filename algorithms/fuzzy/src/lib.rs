//! Fuzzy sets, rules and rule files.
//!
//! A rule file declares variables, whose labels are trapezoids, and then rules. AND and implication
//! are the minimum, OR and aggregation the maximum, and an output is the centroid of the result.
//! What follows `*` or `{` on a line is a comment.
//!
//! ```
//! use peis_files::TextFile;
//! use peis_fuzzy::Rules;
//!
//! let text = "
//!     { metres to the nearest obstacle
//!     gap
//!     near  0    0    0.2  0.6
//!     }
//!     { metres a second
//!     speed
//!     slow  0    0.1  0.1  0.2
//!     fast  0.2  0.3  0.3  0.4
//!     }
//!     {
//!     gap is near     => speed is slow
//!     gap is not near => speed is fast
//!     }";
//! let rules = Rules::parse(&TextFile::new("brake.rules", text))?;
//! let speed = rules.evaluate(&[("gap", 0.4)])?.get("speed");
//! assert!(speed.is_some_and(|speed| (speed - 0.2).abs() < 1e-9));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod file;
mod rule;
mod rules;
mod set;
mod variable;

pub use rules::{InputError, Outputs, Rules};
