//! A tree of behaviours within one component. In each step a parent wakes its children, and the
//! first of them that is ready does the work.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::{Declaration, Output, Param, ParamKind, Step, Trouble};

/// Seconds between two writes of the cycle times.
const CYCLES_EVERY: f64 = 1.0;

/// How active a behaviour is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Activation {
    /// Nobody has woken it.
    Slept,
    /// Awake, but its preconditions do not hold.
    Checking,
    /// Its preconditions hold, but a sibling has won.
    Ready,
    /// It does its work, and may wake children of its own.
    Winner,
}

/// A motor behaviour's entry in the competition among its siblings.
#[derive(Debug, Clone, Copy)]
pub struct Bid<S> {
    behaviour: S,
    woken: bool,
    ready: bool,
}

impl<S> Bid<S> {
    /// A behaviour that its parent wakes, and whose preconditions do or do not hold.
    pub fn new(behaviour: S, ready: bool) -> Self {
        Self { behaviour, woken: true, ready }
    }

    /// Lets the parent wake it only on a condition. It can still be woken from outside.
    #[must_use]
    pub fn woken_if(self, woken: bool) -> Self {
        Self { woken, ..self }
    }
}

/// A tree of perceptive and motor behaviours, named by the values of `S`.
///
/// The tree is walked afresh in every step. A winner wakes its perceptive children with
/// [`perceives`](Self::perceives) and its motor children with [`compete`](Self::compete), then
/// calls the one that won, and modulates it by the arguments of that call. Whatever is not woken
/// in a step sleeps, so a change of winner puts the whole branch below the old one to sleep.
///
/// It publishes `schemas.tree`, `schemas.states` and `schemas.cycles`. The parameters `asleep` and
/// `awake` list behaviours whose parent is overruled.
///
/// ```
/// use peis_schema::{Bid, Declaration, Hierarchy, Input, Output, Schema, Step, Trouble};
///
/// #[derive(Clone, Copy, PartialEq)]
/// enum Part { Flee, Graze }
///
/// struct Sheep { tree: Hierarchy<Part>, wolf: Input<f64>, speed: Output<f64> }
///
/// impl Schema for Sheep {
///     fn declare(it: &mut Declaration) -> Self {
///         let tree = Hierarchy::declare(it).motor(Part::Flee, "flee", None);
///         let tree = tree.motor(Part::Graze, "graze", None);
///         Self { tree, wolf: it.input("wolf", "metres away"), speed: it.output("speed", "m/s") }
///     }
///
///     fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
///         self.tree.begin(step);
///         let is_near = step.latest(&self.wolf).is_some_and(|metres| *metres < 20.0);
///         let bids = [Bid::new(Part::Flee, is_near), Bid::new(Part::Graze, true)];
///         let speed = match self.tree.compete(bids) {
///             Some(Part::Flee) => 8.0,
///             Some(Part::Graze) => 0.1,
///             None => 0.0,
///         };
///         step.write(&self.speed, &speed);
///         self.tree.publish(step)
///     }
/// }
/// ```
pub struct Hierarchy<S> {
    members: Vec<Member<S>>,
    asleep: Param<Vec<String>>,
    awake: Param<Vec<String>>,
    tree: Output<Vec<Branch>>,
    states: Output<BTreeMap<&'static str, Activation>>,
    cycles: Output<BTreeMap<&'static str, f64>>,
    now: f64,
    cycles_since: Option<f64>,
}

#[derive(Clone, Serialize, JsonSchema)]
struct Branch {
    name: &'static str,
    parent: Option<&'static str>,
    kind: &'static str,
}

/// Who decides whether a behaviour is awake.
#[derive(Clone, Copy)]
enum Waking {
    ByParent,
    KeptAsleep,
    KeptAwake,
}

struct Member<S> {
    behaviour: S,
    parent: Option<S>,
    branch: Branch,
    state: Activation,
    published: Option<Activation>,
    waking: Waking,
    /// The steps in which it was awake since the cycle times were written.
    iterations: u32,
}

impl<S: Copy + PartialEq> Hierarchy<S> {
    /// Declares the ports of a tree whose root is the component itself.
    pub fn declare(it: &mut Declaration) -> Self {
        it.uses::<Branch>().uses::<BTreeMap<&str, Activation>>().uses::<BTreeMap<&str, f64>>();
        let asleep = it.param("asleep", Vec::new(), "", "behaviours that stay asleep");
        let awake =
            it.param("awake", Vec::new(), "", "behaviours that are awake while their parent wins");
        it.kind(&awake, ParamKind::Action);
        Self {
            members: Vec::new(),
            asleep,
            awake,
            tree: it.output("schemas.tree", "each behaviour's name, parent and kind"),
            states: it.output("schemas.states", "slept, checking, ready or winner, by name"),
            cycles: it.output("schemas.cycles", "mean seconds between iterations, of those awake"),
            now: 0.0,
            cycles_since: None,
        }
    }

    /// Adds a behaviour that competes for control. A parent is added before its children.
    #[must_use]
    pub fn motor(self, behaviour: S, name: &'static str, parent: Option<S>) -> Self {
        self.with(behaviour, name, parent, "motor")
    }

    /// Adds a behaviour that senses, and so competes with nobody.
    #[must_use]
    pub fn perceptive(self, behaviour: S, name: &'static str, parent: Option<S>) -> Self {
        self.with(behaviour, name, parent, "perceptive")
    }

    /// Starts a step, with every behaviour asleep.
    pub fn begin(&mut self, step: &Step) {
        let (asleep, awake) = (step.param(&self.asleep), step.param(&self.awake));
        self.now = step.now();
        for member in &mut self.members {
            let is_in = |names: &[String]| names.iter().any(|name| name == member.branch.name);
            member.waking = match (is_in(&asleep), is_in(&awake)) {
                (true, _) => Waking::KeptAsleep,
                (false, true) => Waking::KeptAwake,
                (false, false) => Waking::ByParent,
            };
            member.state = Activation::Slept;
        }
    }

    /// Wakes a perceptive behaviour, and says whether it is to run.
    pub fn perceives(&mut self, behaviour: S) -> bool {
        self.compete([Bid::new(behaviour, true)]).is_some()
    }

    /// Wakes siblings and returns the winner: the first that is ready. The parent arbitrates by
    /// the order in which it lists them.
    pub fn compete(&mut self, bids: impl IntoIterator<Item = Bid<S>>) -> Option<S> {
        let mut winner = None;
        for Bid { behaviour, woken, ready } in bids {
            let Some(index) = self.members.iter().position(|it| it.behaviour == behaviour) else {
                continue;
            };
            let may_wake = (self.members[index].parent)
                .is_none_or(|parent| self.activation(parent) == Activation::Winner);
            let member = &mut self.members[index];
            let is_awake = match member.waking {
                Waking::ByParent => woken,
                Waking::KeptAsleep => false,
                Waking::KeptAwake => true,
            };
            member.state = match (may_wake && is_awake, ready) {
                (false, _) => Activation::Slept,
                (true, false) => Activation::Checking,
                (true, true) if *winner.get_or_insert(behaviour) == behaviour => Activation::Winner,
                (true, true) => Activation::Ready,
            };
        }
        winner
    }

    /// How active a behaviour is, so far in this step.
    pub fn activation(&self, behaviour: S) -> Activation {
        self.find(behaviour).map_or(Activation::Slept, |member| member.state)
    }

    /// Ends a step: writes what has changed. An unknown name in a parameter is trouble.
    pub fn publish(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if self.members.iter().any(|member| member.published != Some(member.state)) {
            let states = self.members.iter().map(|member| (member.branch.name, member.state));
            step.write(&self.states, &states.collect());
        }
        for member in &mut self.members {
            member.published = Some(member.state);
            member.iterations += u32::from(member.state != Activation::Slept);
        }
        self.publish_cycles(step);

        let names = || self.members.iter().map(|member| member.branch.name);
        let mut listed = step.param(&self.asleep).into_iter().chain(step.param(&self.awake));
        listed.find(|listed| names().all(|name| name != listed)).map_or(Ok(()), |unknown| {
            let known = Vec::from_iter(names()).join(", ");
            Err(Trouble::failed(format!(
                "there is no behaviour named {unknown:?}; there are: {known}"
            )))
        })
    }

    fn publish_cycles(&mut self, step: &mut Step) {
        match self.cycles_since {
            None => {
                step.write(&self.tree, &self.members.iter().map(|it| it.branch.clone()).collect())
            }
            Some(since) if self.now - since < CYCLES_EVERY => return,
            Some(since) => {
                let awake = self.members.iter().filter(|member| member.iterations > 0);
                let cycle = |it: &Member<S>| (self.now - since) / f64::from(it.iterations);
                step.write(&self.cycles, &awake.map(|it| (it.branch.name, cycle(it))).collect());
            }
        }
        self.cycles_since = Some(self.now);
        self.members.iter_mut().for_each(|member| member.iterations = 0);
    }

    fn with(
        mut self,
        behaviour: S,
        name: &'static str,
        parent: Option<S>,
        kind: &'static str,
    ) -> Self {
        let parent_name = parent.and_then(|parent| self.find(parent)).map(|it| it.branch.name);
        let branch = Branch { name, parent: parent_name, kind };
        let (state, published, waking) = (Activation::Slept, None, Waking::ByParent);
        self.members.push(Member {
            behaviour,
            parent,
            branch,
            state,
            published,
            waking,
            iterations: 0,
        });
        self
    }

    fn find(&self, behaviour: S) -> Option<&Member<S>> {
        self.members.iter().find(|member| member.behaviour == behaviour)
    }
}
