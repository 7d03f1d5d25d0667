//! Arithmetic and comparisons, for actions as they were written and for grounded ones.
//!
//! A value that nobody has stated is *unknown*, and is held as NaN. So is whatever is computed from
//! one, or by dividing by zero. Every comparison with an unknown value is false.

use crate::model::Atom;

pub(crate) const UNKNOWN: f64 = f64::NAN;
/// Numbers that differ by less than this share are equal, so that 0.1 + 0.2 is 0.3.
const TOLERANCE: f64 = 1e-12;
/// Results are kept within this, so that no overflow makes a known value unknown.
pub(crate) const LARGEST: f64 = 1e150;

/// A value by its bits, so that it can be hashed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Number(pub(crate) u64);

impl Number {
    /// Rounding errors are removed, or adding 0.1 and taking it away would lead to a new state.
    pub(crate) fn new(value: f64) -> Self {
        let rounded = (value * 1e9).round() / 1e9;
        let tidy = if are_equal(value, rounded) { rounded } else { value };
        // Adding zero turns -0 into 0.
        Self(if value.is_nan() { UNKNOWN } else { tidy + 0.0 }.to_bits())
    }

    pub(crate) fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

fn are_equal(left: f64, right: f64) -> bool {
    (left - right).abs() <= TOLERANCE * left.abs().max(right.abs()).max(1.0)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Max,
}

impl Operation {
    pub(crate) const WORDS: [(&str, Self); 4] =
        [("+", Self::Add), ("-", Self::Subtract), ("*", Self::Multiply), ("/", Self::Divide)];

    pub(crate) fn apply(self, left: f64, right: f64) -> f64 {
        let result = match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide if right == 0.0 => UNKNOWN,
            Self::Divide => left / right,
            Self::Max if left.is_nan() || right.is_nan() => UNKNOWN,
            Self::Max => left.max(right),
        };
        result.clamp(-LARGEST, LARGEST)
    }
}

/// A variable is a function with its arguments or, once grounded, a position among a state's values.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Expression<V = Atom> {
    Constant(Number),
    Variable(V),
    /// From left to right. With no operands it is zero.
    Combined(Operation, Vec<Self>),
}

impl<V> Expression<V> {
    pub(crate) fn constant(value: f64) -> Self {
        Self::Constant(Number::new(value))
    }

    pub(crate) fn as_constant(&self) -> Option<f64> {
        if let Self::Constant(number) = self { Some(number.get()) } else { None }
    }

    pub(crate) fn value(&self, look_up: &impl Fn(&V) -> f64) -> f64 {
        match self {
            Self::Constant(number) => number.get(),
            Self::Variable(variable) => look_up(variable),
            Self::Combined(operation, operands) => {
                let values = operands.iter().map(|it| it.value(look_up));
                values.reduce(|left, right| operation.apply(left, right)).unwrap_or(0.0)
            }
        }
    }

    /// Replaces each variable, and works out the parts that are then constant.
    pub(crate) fn map<W>(&self, replace: &mut impl FnMut(&V) -> Expression<W>) -> Expression<W> {
        match self {
            Self::Constant(number) => Expression::Constant(*number),
            Self::Variable(variable) => replace(variable),
            Self::Combined(operation, operands) => {
                let operands = Vec::from_iter(operands.iter().map(|it| it.map(replace)));
                let is_constant = operands.iter().all(|it| it.as_constant().is_some())
                    || operands.iter().any(|it| it.as_constant().is_some_and(f64::is_nan));
                let whole = Expression::Combined(*operation, operands);
                if is_constant { Expression::constant(whole.value(&|_| UNKNOWN)) } else { whole }
            }
        }
    }

    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(&V)) {
        match self {
            Self::Constant(_) => {}
            Self::Variable(variable) => visit(variable),
            Self::Combined(_, operands) => operands.iter().for_each(|it| it.each_variable(visit)),
        }
    }

    pub(crate) fn spell(&self, name: &impl Fn(&V) -> String) -> String {
        match self {
            Self::Constant(number) => number.get().to_string(),
            Self::Variable(variable) => name(variable),
            Self::Combined(operation, operands) => {
                let word = Operation::WORDS.iter().find(|it| it.1 == *operation);
                let operands = Vec::from_iter(operands.iter().map(|it| it.spell(name)));
                format!("({} {})", word.map_or("max", |it| it.0), operands.join(" "))
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

impl Relation {
    pub(crate) const WORDS: [(&str, Self); 5] = [
        ("<", Self::Less),
        ("<=", Self::AtMost),
        ("=", Self::Equal),
        (">=", Self::AtLeast),
        (">", Self::Greater),
    ];

    /// What holds between two known values if this does not.
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::AtLeast => Self::Less,
            Self::Greater => Self::AtMost,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Comparison<V = Atom> {
    pub(crate) relation: Relation,
    pub(crate) sides: [Expression<V>; 2],
}

impl<V> Comparison<V> {
    pub(crate) fn holds(&self, look_up: &impl Fn(&V) -> f64) -> bool {
        let [left, right] = self.sides.each_ref().map(|it| it.value(look_up));
        let is_equal = are_equal(left, right);
        match self.relation {
            Relation::Less => left < right && !is_equal,
            Relation::AtMost => left < right || is_equal,
            Relation::Equal => is_equal,
            Relation::Unequal => !(is_equal || left.is_nan() || right.is_nan()),
            Relation::AtLeast => left > right || is_equal,
            Relation::Greater => left > right && !is_equal,
        }
    }

    pub(crate) fn map<W>(&self, replace: &mut impl FnMut(&V) -> Expression<W>) -> Comparison<W> {
        let sides = self.sides.each_ref().map(|it| it.map(replace));
        Comparison { relation: self.relation, sides }
    }

    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(&V)) {
        self.sides.iter().for_each(|it| it.each_variable(visit));
    }

    pub(crate) fn spell(&self, name: &impl Fn(&V) -> String) -> String {
        let [left, right] = self.sides.each_ref().map(|it| it.spell(name));
        match Relation::WORDS.iter().find(|it| it.1 == self.relation) {
            Some((word, _)) => format!("({word} {left} {right})"),
            None => format!("(not (= {left} {right}))"),
        }
    }
}

/// What an effect does to a value.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Update<V = Atom> {
    /// How the old value and the operand combine. With none, the operand is assigned.
    pub(crate) operation: Option<Operation>,
    pub(crate) operand: Expression<V>,
}

impl<V> Update<V> {
    pub(crate) fn result(&self, old: f64, look_up: &impl Fn(&V) -> f64) -> Number {
        let operand = self.operand.value(look_up);
        Number::new(self.operation.map_or(operand, |it| it.apply(old, operand)))
    }

    pub(crate) fn map<W>(&self, replace: &mut impl FnMut(&V) -> Expression<W>) -> Update<W> {
        Update { operation: self.operation, operand: self.operand.map(replace) }
    }
}
