//! A component says in its status that a required input has no source, even if its step does without.

use peis_schema::{Component, Declaration, Ensemble, Input, Output, Schema, Step, Trouble};

struct Follower {
    goal: Input<f64>,
    _silent: Output<f64>,
}

impl Schema for Follower {
    fn declare(it: &mut Declaration) -> Self {
        it.input::<f64>("hint", "optional: where to look");
        it.input::<f64>("fix", "on demand: where it is");
        Self { goal: it.input("goal", "where to go"), _silent: it.output("goal", "never written") }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        step.latest(&self.goal);
        Ok(())
    }
}

#[test]
fn it_waits_for_a_source_but_not_for_a_declared_output_that_is_idle() {
    let mut home = Ensemble::new();
    for name in ["follower", "leader"] {
        home.add(name, &Component::of::<Follower>("follower")).unwrap();
    }
    let status = |home: &mut Ensemble| {
        home.advance();
        ["status", "cause"].map(|key| home.read::<String>(&format!("follower:{key}")))
    };
    let waiting = [Some("waiting".to_owned()), Some("no value on input goal".to_owned())];
    let running = [Some("running".to_owned()), None];
    assert_eq!(status(&mut home), waiting);
    for (target, expected) in
        [("leader:goal", &running), ("leader:gaol", &waiting), ("laeder:goal", &waiting)]
    {
        home.link("follower:in.goal", target).unwrap();
        assert_eq!(&status(&mut home), expected, "{target}");
    }
    home.set("follower:in.goal", 1.5).unwrap();
    assert_eq!(status(&mut home), running);
}
