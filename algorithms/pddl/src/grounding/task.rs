//! A grounded problem, in the form that the search works on. Facts are numbers, a state is a set of
//! bits, and an operator is an action whose parameters are all filled in.
//!
//! Comparisons and derived facts have bits too, which are computed afresh after every change. So a
//! condition is only ever a test of bits.

use crate::model::{LARGEST_COST, Object, UNIT};
use crate::numbers::{Comparison, Expression, Number, Update};

/// A fact that can change, by its number, and the value that is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Literal {
    pub(crate) fact: u32,
    pub(crate) value: bool,
}

/// A bit for each fact, and then a word for the value of each numeric variable.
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
    /// Zero if the cost depends on the state.
    pub(crate) cost: u64,
    pub(crate) varying_cost: Option<Expression<usize>>,
    pub(crate) first: Transition,
    /// The middle and the end of a durative action.
    pub(crate) later: Vec<Transition>,
}

/// One phase of an operator.
#[derive(Clone, Default)]
pub(crate) struct Transition {
    pub(crate) condition: Condition,
    /// Deletions come first, so that an addition of the same fact wins.
    pub(crate) effects: Vec<(Condition, Literal)>,
    /// Each with the variable that it changes.
    pub(crate) updates: Vec<(Condition, usize, Update<usize>)>,
    /// The literals of comparisons that the updates might make true.
    pub(crate) may_give: Vec<Literal>,
}

/// A derived fact, which holds exactly when its body does.
#[derive(Clone)]
pub(crate) struct Axiom {
    pub(crate) fact: u32,
    pub(crate) body: Condition,
    /// As in [`crate::model::Rule`].
    pub(crate) layer: usize,
    pub(crate) is_recursive: bool,
}

/// The facts that follow from the rest of a state.
#[derive(Clone, Default)]
pub(crate) struct Computed {
    pub(crate) comparisons: Vec<(u32, Comparison<usize>)>,
    /// Lower layers come first.
    pub(crate) axioms: Vec<Axiom>,
}

pub(crate) struct Task {
    pub(crate) facts: usize,
    pub(crate) start: State,
    pub(crate) goal: Condition,
    pub(crate) operators: Vec<Operator>,
    pub(crate) computed: Computed,
    /// The operators by one fact that each needs; last come those that need none.
    by_trigger: Vec<Vec<usize>>,
}

impl Literal {
    pub(crate) fn negated(self) -> Self {
        Self { value: !self.value, ..self }
    }

    pub(crate) fn holds(self, state: &[u64]) -> bool {
        (state[self.fact as usize / 64] >> (self.fact % 64) & 1 == 1) == self.value
    }

    /// Gives the fact its value in `state`.
    pub(crate) fn establish(self, state: &mut [u64]) {
        let (word, bit) = (&mut state[self.fact as usize / 64], 1 << (self.fact % 64));
        *word = if self.value { *word | bit } else { *word & !bit };
    }
}

impl From<Literal> for Condition {
    fn from(literal: Literal) -> Self {
        Self { literals: vec![literal], choices: Vec::new() }
    }
}

impl Condition {
    /// With no alternatives it never holds.
    pub(crate) fn any(alternatives: Vec<Self>) -> Self {
        Self { literals: Vec::new(), choices: vec![alternatives] }
    }

    pub(crate) fn negated(&self) -> Self {
        let literals = self.literals.iter().map(|it| it.negated().into());
        let choices = self.choices.iter().map(|choice| {
            let mut none = Self::default();
            choice.iter().for_each(|it| none.absorb(it.negated()));
            none
        });
        Self::any(literals.chain(choices).collect())
    }

    pub(crate) fn holds(&self, state: &[u64]) -> bool {
        self.literals.iter().all(|it| it.holds(state))
            && self.choices.iter().all(|choice| choice.iter().any(|it| it.holds(state)))
    }

    /// Also requires `other`.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.literals.extend(other.literals);
        self.choices.extend(other.choices);
    }

    pub(super) fn each_literal(&mut self, visit: &mut impl FnMut(&mut Literal)) {
        self.literals.iter_mut().for_each(&mut *visit);
        self.choices.iter_mut().flatten().for_each(|it| it.each_literal(visit));
    }
}

impl Operator {
    pub(crate) fn phases(&self) -> impl Iterator<Item = &Transition> {
        std::iter::once(&self.first).chain(&self.later)
    }

    pub(super) fn phases_mut(&mut self) -> impl Iterator<Item = &mut Transition> {
        std::iter::once(&mut self.first).chain(&mut self.later)
    }
}

/// A cost in thousandths.
pub(super) fn in_units(cost: f64) -> u64 {
    (cost.min(LARGEST_COST) * UNIT as f64).round() as u64
}

impl Task {
    /// `truths` and `values` are those of the start.
    pub(crate) fn new(
        truths: &[bool],
        values: &[u64],
        goal: Condition,
        operators: Vec<Operator>,
        computed: Computed,
    ) -> Self {
        let facts = truths.len();
        let mut start: State = [&vec![0; facts.div_ceil(64)], values].concat().into();
        for (fact, &value) in (0..).zip(truths) {
            Literal { fact, value }.establish(&mut start);
        }
        let mut by_trigger = vec![Vec::new(); facts + 1];
        for (index, operator) in operators.iter().enumerate() {
            let needed = operator
                .first
                .condition
                .literals
                .iter()
                .filter(|it| it.value)
                .map(|it| it.fact as usize);
            let trigger = needed.min_by_key(|&fact| by_trigger[fact].len()).unwrap_or(facts);
            by_trigger[trigger].push(index);
        }
        let mut task = Self { facts, start: start.clone(), goal, operators, computed, by_trigger };
        task.compute(&mut start);
        task.start = start;
        task
    }

    /// The part of a state that holds the variables' values.
    pub(crate) fn values<'s>(&self, state: &'s [u64]) -> &'s [u64] {
        &state[self.facts.div_ceil(64)..]
    }

    /// The state after an operator whose first condition holds. None if a later one does not.
    pub(crate) fn successor(&self, operator: usize, state: &[u64]) -> Option<State> {
        let operator = &self.operators[operator];
        operator.later.iter().try_fold(self.after(&operator.first, state), |state, phase| {
            phase.condition.holds(&state).then(|| self.after(phase, &state))
        })
    }

    pub(crate) fn cost(&self, operator: usize, state: &[u64]) -> u64 {
        let Operator { cost, varying_cost, .. } = &self.operators[operator];
        let look_up = |variable: &usize| Number(self.values(state)[*variable]).get();
        varying_cost.as_ref().map_or(*cost, |it| in_units(it.value(&look_up)))
    }

    /// The total cost of these operators, if they lead from the start to the goal.
    pub(crate) fn cost_of_plan(&self, plan: &[usize]) -> Option<u64> {
        let (end, total) =
            plan.iter().try_fold((self.start.clone(), 0), |(state, total), &it| {
                self.operators[it].first.condition.holds(&state).then_some(())?;
                Some((self.successor(it, &state)?, total + self.cost(it, &state)))
            })?;
        self.goal.holds(&end).then_some(total)
    }

    /// About how much work the computed facts of one state take.
    pub(crate) fn work_per_state(&self) -> usize {
        1 + self.computed.comparisons.len() + self.computed.axioms.len()
    }

    fn after(&self, phase: &Transition, state: &[u64]) -> State {
        let mut next = State::from(state);
        let effects = phase.effects.iter().filter(|(when, _)| when.holds(state));
        effects.for_each(|(_, it)| it.establish(&mut next));
        for (_, variable, update) in phase.updates.iter().filter(|it| it.0.holds(state)) {
            let value = &mut next[self.facts.div_ceil(64) + variable];
            let look_up = |variable: &usize| Number(self.values(state)[*variable]).get();
            *value = update.result(Number(*value).get(), &look_up).0;
        }
        self.compute(&mut next);
        next
    }

    fn compute(&self, state: &mut [u64]) {
        for (fact, comparison) in &self.computed.comparisons {
            let value = comparison.holds(&|variable| Number(self.values(state)[*variable]).get());
            Literal { fact: *fact, value }.establish(state);
        }
        for layer in self.computed.axioms.chunk_by(|a, b| a.layer == b.layer) {
            layer.iter().for_each(|it| Literal { fact: it.fact, value: false }.establish(state));
            let mut has_grown = true;
            while std::mem::take(&mut has_grown) {
                for axiom in layer {
                    let derived = Literal { fact: axiom.fact, value: true };
                    if !derived.holds(state) && axiom.body.holds(state) {
                        derived.establish(state);
                        has_grown |= axiom.is_recursive;
                    }
                }
            }
        }
    }

    /// The operators whose first conditions hold. Only those filed under a true fact are tested.
    pub(crate) fn applicable(&self, state: &[u64]) -> Vec<usize> {
        let bits = &state[..self.facts.div_ceil(64)];
        let true_facts = bits.iter().enumerate().flat_map(|(index, &word)| {
            // Each step clears the lowest bit that is set.
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| 64 * index + rest.trailing_zeros() as usize)
        });
        let triggered = true_facts.chain([self.facts]).flat_map(|fact| &self.by_trigger[fact]);
        triggered
            .copied()
            .filter(|&operator| self.operators[operator].first.condition.holds(state))
            .collect()
    }
}
