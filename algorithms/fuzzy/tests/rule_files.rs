//! Rule files, from text to crisp values.

use peis_files::{FileError, TextFile};
use peis_fuzzy::{InputError, Rules};

/// Twenty lines.
const VARIABLES: &str = "\
* Inputs (a comment may hold { and =>)
{ Distance * to the nearest obstacle
D
N 0 0 10 30
F 10 30 100 100
}
{
O
L 0 0 40 60
}
* Outputs
{
TV
S 0 1 1 2
H 8 9 9 10
}
{
RV
R 0 0 4 4
}";

fn parse(rules: &str) -> Result<Rules, FileError> {
    Rules::parse(&TextFile::new("test.rules", &format!("{VARIABLES}\n{{\n{rules}\n}}")))
}

/// How true a condition is at D = 15 (N 0.75, F 0.25) and O = 50 (L 0.5), read off the centroid.
fn truth(condition: &str) -> f64 {
    let rules = parse(&format!("{condition} => TV is H\nO is L => TV is S")).unwrap();
    let speed = rules.evaluate(&[("D", 15.0), ("O", 50.0)]).unwrap().get("TV").unwrap();
    let area = 0.75 * (speed - 1.0) / (9.0 - speed);
    (1000.0 * (1.0 - (1.0 - area).sqrt())).round() / 1000.0
}

#[test]
fn and_is_the_least_or_the_greatest_and_not_the_complement() {
    assert_eq!(truth("D es N & O es L"), 0.5);
    assert_eq!(truth("D is N || O is L"), 0.75);
    assert_eq!(truth("NOT D is N"), 0.25);
    assert_eq!(truth("D is not F"), 0.75);
}

#[test]
fn and_binds_tighter_than_or() {
    assert_eq!(truth("D is N OR O is L AND D is F"), 0.75);
    assert_eq!(truth("(D is N OR O is L) AND D is F"), 0.25);
}

#[test]
fn an_output_for_which_no_rule_fires_has_no_value() {
    let rules = parse("D es N => TV es S").unwrap();
    let outputs = rules.evaluate(&[("D", -1.0)]).unwrap();
    assert_eq!(Vec::from_iter(outputs.iter()), [("TV", None), ("RV", None)]);
}

#[test]
fn missing_and_nan_inputs_are_refused() {
    let rules = parse("D es N => TV es S & RV es R").unwrap();
    assert_eq!(rules.evaluate(&[]), Err(InputError::Missing("D".into())));
    assert_eq!(rules.evaluate(&[("D", f64::NAN)]), Err(InputError::NotANumber("D".into())));
}

#[test]
fn a_bad_rule_is_reported_with_its_line_and_cause() {
    let deep = format!("{}D is N => TV is S", "(".repeat(10_000));
    for (rule, cause) in [
        ("D is X => TV is S", "a label of D (N, F), but found `X`"),
        ("Q is N => TV is S", "a variable (D, O, TV, RV)"),
        ("D is N TV is S", "expected `=>`"),
        ("D is N => TV is S | RV is R", "found `|`"),
        ("TV is S => D is N", "both as an input and as an output"),
        (&deep, "nests deeper"),
    ] {
        let error = parse(&format!("D is F => TV is H\n{rule}")).unwrap_err();
        assert_eq!(error.line(), Some(23), "{error}");
        assert!(error.cause().contains(cause), "{error}");
    }
}

#[test]
fn a_bad_variable_is_reported_with_its_line_and_cause() {
    for (text, line, cause) in [
        ("{\nD\nN 0 1 2\n}", 3, "four numbers"),
        ("{\nD\nN 0 2 1 3\n}", 3, "in order"),
        ("{\nD\nN 0 1 2 nan\n}", 3, "finite"),
        ("{\nD\nN 0 1 2 3\n{\n", 1, "never closed"),
        ("\nD\n", 2, "expected `{`"),
    ] {
        let error = Rules::parse(&TextFile::new("test.rules", text)).unwrap_err();
        assert_eq!(error.line(), Some(line), "{error}");
        assert!(error.cause().contains(cause), "{error}");
    }
}
