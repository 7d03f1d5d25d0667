//! Reads a rule file. The file is a series of blocks in braces, and each block either declares a
//! variable or lists rules.

use std::collections::BTreeSet;

use peis_files::{FileError, TextFile, printable};

use crate::Rules;
use crate::rule::Rule;
use crate::set::Trapezoid;
use crate::variable::{Label, Variable};

const MAX_VARIABLES: usize = 1000;
/// The most labels of one variable.
const MAX_LABELS: usize = 64;

/// A line that says something, without its comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    file: &'a TextFile,
    number: usize,
    text: &'a str,
}

impl Line<'_> {
    fn error(self, cause: impl AsRef<str>) -> FileError {
        self.file.error(printable(cause.as_ref())).at_line(self.number)
    }
}

/// A variable is an input or an output by the side of `=>` on which it stands. One that no rule
/// mentions is an output if it is declared after one.
pub(crate) fn parse(file: &TextFile) -> Result<Rules, FileError> {
    let (mut variables, mut rules) = (Vec::new(), Vec::new());
    let (mut inputs, mut outputs) = (BTreeSet::new(), BTreeSet::new());
    for block in blocks(file)? {
        if !block.iter().any(|line| line.text.contains("=>")) {
            variables.push(variable(&block, &variables)?);
            continue;
        }
        for line in block {
            let rule = Rule::parse(line.text, &variables).map_err(|cause| line.error(cause))?;
            inputs.extend(rule.condition.statements().iter().map(|it| it.variable));
            for conclusion in &rule.conclusions {
                outputs.insert(conclusion.variable);
                let Label { name, set } = &variables[conclusion.variable].labels[conclusion.label];
                if !set.has_width() {
                    return Err(line.error(format!("{name} has no width, and so no centroid")));
                }
            }
            if let Some(&both) = inputs.intersection(&outputs).next() {
                let name = &variables[both].name;
                return Err(line.error(format!("{name} is used both as an input and as an output")));
            }
            rules.push(rule);
        }
    }
    let &first_output = outputs.first().ok_or_else(|| file.error("has no rules"))?;
    let outputs = (first_output..variables.len()).filter(|index| !inputs.contains(index)).collect();
    Ok(Rules { variables, inputs: inputs.into_iter().collect(), outputs, rules })
}

/// The lines between each pair of braces. No block is empty.
fn blocks(file: &TextFile) -> Result<Vec<Vec<Line<'_>>>, FileError> {
    let mut blocks = Vec::new();
    let mut open: Option<(Line, Vec<Line>)> = None;
    for (index, whole) in file.text().lines().enumerate() {
        let text = whole.split('*').next().unwrap_or_default().trim();
        let line = Line { file, number: index + 1, text };
        match (text.chars().next(), &mut open) {
            (None, _) => {}
            (Some('{'), None) => open = Some((line, Vec::new())),
            (Some('{'), Some(_)) => break,
            (Some('}'), Some(_)) => blocks.extend(open.take().map(|(_, lines)| lines)),
            (Some(_), Some((_, lines))) => {
                lines.push(Line { text: text.split('{').next().unwrap_or(text).trim(), ..line });
            }
            (Some(_), None) => return Err(line.error("expected `{`, or `*` before a comment")),
        }
    }
    blocks.retain(|block| !block.is_empty());
    open.map_or(Ok(blocks), |(brace, _)| Err(brace.error("this `{` is never closed")))
}

/// Reads a block that declares a variable: its name on the first line, and then a label on each.
fn variable(block: &[Line], earlier: &[Variable]) -> Result<Variable, FileError> {
    let (heading, name) = (block[0], block[0].text);
    if name.contains(char::is_whitespace) {
        return Err(heading.error("expected a variable's name alone, or a rule with `=>`"));
    }
    if earlier.len() == MAX_VARIABLES {
        return Err(heading.error(format!("a file may have {MAX_VARIABLES} variables")));
    }
    if earlier.iter().any(|variable| variable.name == name) {
        return Err(heading.error(format!("the variable {name} is declared twice")));
    }
    if !(1..=MAX_LABELS).contains(&(block.len() - 1)) {
        return Err(heading.error(format!("{name} must have from 1 to {MAX_LABELS} labels")));
    }
    let mut labels: Vec<Label> = Vec::new();
    for &line in &block[1..] {
        let label = label(line)?;
        if labels.iter().any(|other| other.name == label.name) {
            return Err(line.error(format!("{name} has the label {} twice", label.name)));
        }
        labels.push(label);
    }
    Ok(Variable { name: name.to_owned(), line: heading.number, labels })
}

/// Reads a label's name and the four corners of its trapezoid.
fn label(line: Line) -> Result<Label, FileError> {
    let mut words = line.text.split_whitespace();
    let name = words.next().unwrap_or_default().to_owned();
    let numbers: Option<Vec<f64>> = words.map(|word| word.parse().ok()).collect();
    let corners = numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| line.error(format!("the label {name} needs four numbers")))?;
    let set = Trapezoid::new(corners)
        .ok_or_else(|| line.error(format!("the corners of {name} must be finite and in order")))?;
    Ok(Label { name, set })
}
