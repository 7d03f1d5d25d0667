//! A grounded problem, in the form that the search works on. Facts are numbers, a state is a set of
//! bits, and an operator is an action whose parameters are all filled in.

use crate::model::Object;

/// A fact that can change, by its number, and the value that is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Literal {
    pub(crate) fact: u32,
    pub(crate) value: bool,
}

/// A bit for each fact.
pub(crate) type State = Box<[u64]>;

/// All of `literals`, and one alternative of each choice. The default always holds.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Condition {
    pub(crate) literals: Vec<Literal>,
    pub(crate) choices: Vec<Vec<Condition>>,
}

pub(crate) struct Operator {
    pub(crate) action: usize,
    pub(crate) binding: Vec<Object>,
    pub(crate) cost: u64,
    pub(crate) precondition: Condition,
    /// Deletions come first, so that an addition of the same fact wins.
    pub(crate) effects: Vec<(Condition, Literal)>,
}

pub(crate) struct Task {
    pub(crate) facts: usize,
    pub(crate) start: State,
    pub(crate) goal: Condition,
    pub(crate) operators: Vec<Operator>,
    /// The operators by one fact that each needs; last come those that need none.
    by_trigger: Vec<Vec<usize>>,
}

impl Literal {
    pub(crate) fn holds(self, state: &[u64]) -> bool {
        (state[self.fact as usize / 64] >> (self.fact % 64) & 1 == 1) == self.value
    }

    /// Gives the fact its value in `state`.
    pub(crate) fn establish(self, state: &mut [u64]) {
        let (word, bit) = (&mut state[self.fact as usize / 64], 1 << (self.fact % 64));
        *word = if self.value { *word | bit } else { *word & !bit };
    }
}

impl Condition {
    pub(crate) fn holds(&self, state: &[u64]) -> bool {
        self.literals.iter().all(|it| it.holds(state))
            && self.choices.iter().all(|choice| choice.iter().any(|it| it.holds(state)))
    }

    /// Also requires `other`.
    pub(super) fn absorb(&mut self, other: Self) {
        self.literals.extend(other.literals);
        self.choices.extend(other.choices);
    }

    pub(super) fn each_literal(&mut self, visit: &mut impl FnMut(&mut Literal)) {
        self.literals.iter_mut().for_each(&mut *visit);
        self.choices.iter_mut().flatten().for_each(|it| it.each_literal(visit));
    }
}

impl Operator {
    pub(crate) fn apply(&self, state: &[u64]) -> State {
        let mut next = State::from(state);
        self.effects
            .iter()
            .filter(|(when, _)| when.holds(state))
            .for_each(|(_, it)| it.establish(&mut next));
        next
    }
}

impl Task {
    pub(super) fn new(
        facts: usize,
        start: State,
        goal: Condition,
        operators: Vec<Operator>,
    ) -> Self {
        let mut by_trigger = vec![Vec::new(); facts + 1];
        for (index, operator) in operators.iter().enumerate() {
            let needed = operator
                .precondition
                .literals
                .iter()
                .filter(|it| it.value)
                .map(|it| it.fact as usize);
            let trigger = needed.min_by_key(|&fact| by_trigger[fact].len()).unwrap_or(facts);
            by_trigger[trigger].push(index);
        }
        Self { facts, start, goal, operators, by_trigger }
    }

    /// The operators whose preconditions hold. Only those filed under a true fact are tested.
    pub(crate) fn applicable(&self, state: &[u64]) -> Vec<usize> {
        let true_facts = state.iter().enumerate().flat_map(|(index, &word)| {
            // Each step clears the lowest bit that is set.
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| 64 * index + rest.trailing_zeros() as usize)
        });
        let triggered = true_facts.chain([self.facts]).flat_map(|fact| &self.by_trigger[fact]);
        triggered
            .copied()
            .filter(|&operator| self.operators[operator].precondition.holds(state))
            .collect()
    }
}
