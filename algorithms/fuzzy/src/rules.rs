//! Evaluates a set of rules by Mamdani inference. Each rule is as true as its condition, each
//! output label is as true as the truest rule that concludes it, and an output's value is the
//! centroid of its labels.

use peis_files::{FileError, TextFile};

use crate::rule::{Rule, Statement};
use crate::variable::Variable;

/// Why rules cannot be evaluated on some values.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// A rule reads an input that was given no value.
    #[error("the input {0} has no value")]
    Missing(String),
    /// An input's value is NaN.
    #[error("the input {0} is not a number")]
    NotANumber(String),
}

/// The variables and rules of one file.
#[derive(Debug, Clone)]
pub struct Rules {
    pub(crate) variables: Vec<Variable>,
    /// The variables that some condition reads, by their place in `variables`.
    pub(crate) inputs: Vec<usize>,
    pub(crate) outputs: Vec<usize>,
    pub(crate) rules: Vec<Rule>,
}

impl Rules {
    /// Reads a rule file. An error gives the line and the cause.
    pub fn parse(file: &TextFile) -> Result<Self, FileError> {
        crate::file::parse(file)
    }

    /// The names of the inputs that the rules read.
    pub fn inputs(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().map(|&index| self.variables[index].name.as_str())
    }

    /// Whether the file declares this input, even if no rule reads it.
    pub fn declares_input(&self, name: &str) -> bool {
        let index = self.variables.iter().position(|variable| variable.name == name);
        index.is_some_and(|index| !self.outputs.contains(&index))
    }

    /// The names of the outputs.
    pub fn outputs(&self) -> impl Iterator<Item = &str> {
        self.outputs.iter().map(|&index| self.variables[index].name.as_str())
    }

    /// The line on which a variable is declared.
    pub fn line_of(&self, name: &str) -> Option<usize> {
        self.variables.iter().find(|variable| variable.name == name).map(|variable| variable.line)
    }

    /// Fires the rules. Values that no rule reads are ignored, and none is clamped: one outside all
    /// of its variable's sets belongs to none.
    pub fn evaluate(&self, given: &[(&str, f64)]) -> Result<Outputs<'_>, InputError> {
        let mut values = vec![0.0; self.variables.len()];
        for &index in &self.inputs {
            let name = &self.variables[index].name;
            values[index] = match given.iter().find(|(given, _)| given == name) {
                None => return Err(InputError::Missing(name.clone())),
                Some((_, value)) if value.is_nan() => {
                    return Err(InputError::NotANumber(name.clone()));
                }
                Some((_, value)) => *value,
            };
        }
        let membership = |Statement { variable, label }| {
            self.variables[variable].labels[label].set.membership(values[variable])
        };
        let mut truths: Vec<Vec<f64>> =
            self.variables.iter().map(|variable| vec![0.0; variable.labels.len()]).collect();
        for rule in &self.rules {
            let truth = rule.condition.truth(&membership);
            for &Statement { variable, label } in &rule.conclusions {
                truths[variable][label] = truths[variable][label].max(truth);
            }
        }
        let crisp = |&index: &usize| self.variables[index].defuzzify(&truths[index]);
        Ok(Outputs(self.outputs.iter().map(crisp).collect()))
    }
}

/// The crisp value of each output.
#[derive(Debug, Clone, PartialEq)]
pub struct Outputs<'a>(Vec<(&'a str, Option<f64>)>);

impl Outputs<'_> {
    /// An output's value; `None` if no rule for it fired.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.iter().find(|(output, _)| *output == name)?.1
    }

    /// Every output with its value, in the file's order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Option<f64>)> {
        self.0.iter().copied()
    }
}
