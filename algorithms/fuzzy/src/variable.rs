//! A fuzzy variable, such as `speed`. Each of its labels, such as `slow`, names a fuzzy set.

use crate::set::{Clipped, Trapezoid, centroid};

#[derive(Debug, Clone)]
pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) line: usize,
    pub(crate) labels: Vec<Label>,
}

#[derive(Debug, Clone)]
pub(crate) struct Label {
    pub(crate) name: String,
    pub(crate) set: Trapezoid,
}

impl Variable {
    /// The variable's name and crisp value, from the truth of each of its labels.
    pub(crate) fn defuzzify(&self, truths: &[f64]) -> (&str, Option<f64>) {
        let fired = self.labels.iter().zip(truths).filter(|(_, truth)| **truth > 0.0);
        let sets: Vec<_> = fired.map(|(label, &truth)| Clipped { set: label.set, truth }).collect();
        (&self.name, centroid(&sets))
    }
}
