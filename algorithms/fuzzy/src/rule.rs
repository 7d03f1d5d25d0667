//! One fuzzy rule, such as `gap is near & side is not open => speed is slow`, and its parser.

use crate::variable::Variable;

/// How deep brackets and NOTs may nest.
const MAX_NESTING: usize = 32;

/// A claim such as "gap is near". The variable and its label are numbered in the file's order.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Statement {
    pub(crate) variable: usize,
    pub(crate) label: usize,
}

#[derive(Debug, Clone)]
pub(crate) enum Condition {
    Is(Statement),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl Condition {
    /// How true the condition is, from 0 to 1, given the truth `of` each statement.
    pub(crate) fn truth(&self, of: &impl Fn(Statement) -> f64) -> f64 {
        match self {
            Self::Is(statement) => of(*statement),
            Self::Not(inner) => 1.0 - inner.truth(of),
            Self::All(parts) => parts.iter().map(|part| part.truth(of)).fold(1.0, f64::min),
            Self::Any(parts) => parts.iter().map(|part| part.truth(of)).fold(0.0, f64::max),
        }
    }

    pub(crate) fn statements(&self) -> Vec<Statement> {
        match self {
            Self::Is(statement) => vec![*statement],
            Self::Not(inner) => inner.statements(),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().flat_map(Self::statements).collect()
            }
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Rule {
    pub(crate) condition: Condition,
    pub(crate) conclusions: Vec<Statement>,
}

/// The spellings of each keyword.
const IS: &[&str] = &["is", "es"];
const AND: &[&str] = &["and", "&"];
const OR: &[&str] = &["or", "|"];
const NOT: &[&str] = &["not", "!"];

impl Rule {
    /// Reads `CONDITION => STATEMENT & ...`. NOT binds tightest, then AND, then OR.
    pub(crate) fn parse(line: &str, variables: &[Variable]) -> Result<Self, String> {
        let mut spaced = line.replace("&&", "&").replace("||", "|");
        for symbol in ["=>", "&", "|", "!", "(", ")"] {
            spaced = spaced.replace(symbol, &format!(" {symbol} "));
        }
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let mut parser = Parser { words: &words, variables };

        let condition = parser.disjunction(0)?;
        parser.expect(&["=>"])?;
        let conclusions = parser.list(AND, |parser| match parser.statement()? {
            Condition::Is(statement) => Ok(statement),
            _ => Err("a conclusion cannot be negated".to_owned()),
        })?;
        if !parser.words.is_empty() {
            return Err(parser.unexpected("`&` or the end of the line"));
        }
        Ok(Self { condition, conclusions })
    }
}

/// A recursive-descent parser. `words` is what remains of the line.
struct Parser<'a> {
    words: &'a [&'a str],
    variables: &'a [Variable],
}

impl Parser<'_> {
    /// Alternatives joined by OR, each of which is terms joined by AND.
    fn disjunction(&mut self, depth: usize) -> Result<Condition, String> {
        let all = |parser: &mut Self| parser.list(AND, |it| it.term(depth)).map(Condition::All);
        self.list(OR, all).map(Condition::Any)
    }

    /// A negation, a condition in brackets, or a statement.
    fn term(&mut self, depth: usize) -> Result<Condition, String> {
        if depth > MAX_NESTING {
            Err(format!("the condition nests deeper than {MAX_NESTING}"))
        } else if self.accept(NOT) {
            Ok(Condition::Not(Box::new(self.term(depth + 1)?)))
        } else if self.accept(&["("]) {
            let inner = self.disjunction(depth + 1)?;
            self.expect(&[")"]).map(|()| inner)
        } else {
            self.statement()
        }
    }

    fn statement(&mut self) -> Result<Condition, String> {
        let variables = self.variables;
        let names = variables.iter().map(|variable| variable.name.as_str());
        let variable = self.one_of("a variable", names.collect())?;
        self.expect(IS)?;
        let negated = self.accept(NOT);
        let Variable { name, labels, .. } = &variables[variable];
        let labels = labels.iter().map(|label| label.name.as_str());
        let label = self.one_of(&format!("a label of {name}"), labels.collect())?;
        let plain = Condition::Is(Statement { variable, label });
        Ok(if negated { Condition::Not(Box::new(plain)) } else { plain })
    }

    fn list<T>(
        &mut self,
        separator: &[&str],
        mut item: impl FnMut(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let mut items = vec![item(self)?];
        while self.accept(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn one_of(&mut self, kind: &str, names: Vec<&str>) -> Result<usize, String> {
        let found = names.iter().position(|name| Some(name) == self.words.first());
        let index =
            found.ok_or_else(|| self.unexpected(&format!("{kind} ({})", names.join(", "))))?;
        self.words = &self.words[1..];
        Ok(index)
    }

    /// Consumes the next word if it is one of these spellings.
    fn accept(&mut self, spellings: &[&str]) -> bool {
        match self.words.split_first() {
            Some((word, rest)) if spellings.iter().any(|it| it.eq_ignore_ascii_case(word)) => {
                self.words = rest;
                true
            }
            _ => false,
        }
    }

    fn expect(&mut self, spellings: &[&str]) -> Result<(), String> {
        if self.accept(spellings) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{}`", spellings[0])))
        }
    }

    fn unexpected(&self, wanted: &str) -> String {
        match self.words.first() {
            Some(word) => format!("expected {wanted}, but found `{word}`"),
            None => format!("expected {wanted}, but the line ends"),
        }
    }
}
