//! An output that `out.NAME` redirects, told as one story to both hosts.

use std::time::Duration;

use peis_kernel::{Node, Value};
use peis_schema::{
    Component, Declaration, Ensemble, Input, Output, Schema, Settings, Step, Trouble,
};

/// Writes each new input to its output, and withdraws that at a negative one.
struct Echo {
    number: Input<i32>,
    echo: Output<i32>,
}

impl Schema for Echo {
    fn declare(it: &mut Declaration) -> Self {
        it.period(0.01);
        Self { number: it.input("number", "any"), echo: it.output("echo", "the same") }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        match step.fresh(&self.number).map(|number| *number) {
            Some(..0) => step.withdraw(&self.echo),
            Some(number) => step.write(&self.echo, &number),
            None => {}
        }
        Ok(())
    }
}

enum Line {
    Set(&'static str, i32),
    Link(&'static str, &'static str),
    Delete(&'static str),
    Expect(&'static str, Option<i32>),
}
use Line::{Delete, Expect, Link, Set};

const STORY: &[Line] = &[
    Link("source:out.echo", "sink:a"),
    Set("source:in.number", 1),
    Expect("sink:a", Some(1)),
    // A withdrawal reaches the target.
    Set("source:in.number", -1),
    Expect("sink:a", None),
    // A rewire moves the current value, here through a chain.
    Set("source:in.number", 2),
    Expect("sink:a", Some(2)),
    Link("sink:hop", "sink:b"),
    Link("source:out.echo", "sink:hop"),
    Expect("sink:b", Some(2)),
    Expect("sink:a", None),
    // A rewire further down the chain takes effect with the next value.
    Link("sink:hop", "sink:c"),
    Set("source:in.number", 3),
    Expect("sink:c", Some(3)),
    Expect("sink:b", None),
    // What another has written over the copy stays.
    Set("sink:c", 99),
    Link("source:out.echo", "sink:d"),
    Expect("sink:d", Some(3)),
    Delete("source:out.echo"),
    Expect("sink:d", None),
    Expect("sink:c", Some(99)),
    Expect("source:echo", Some(3)),
];

#[test]
fn in_an_ensemble() {
    let mut home = Ensemble::new();
    for name in ["source", "sink"] {
        home.add(name, &Component::of::<Echo>("echo")).unwrap();
    }
    for (index, line) in STORY.iter().enumerate() {
        match *line {
            Set(address, number) => home.set(address, number).unwrap(),
            Link(address, target) => home.link(address, target).unwrap(),
            Delete(address) => home.delete(address).unwrap(),
            Expect(address, number) => assert_eq!(home.read(address), number, "line {index}"),
        }
        home.advance();
    }
}

#[tokio::test]
async fn on_a_real_node() {
    let folder = tempfile::tempdir().unwrap();
    let join = |name| Node::builder().runtime_dir(folder.path()).local_only().name(name).join();
    let (source, sink) = (join("source").await.unwrap(), join("sink").await.unwrap());
    let story = async {
        sink.get("source:status").wait(PATIENCE).await.unwrap();
        for (index, line) in STORY.iter().enumerate() {
            match *line {
                Set(address, number) => _ = sink.set(address, number).await.unwrap(),
                Link(address, target) => _ = sink.link(address, target).await.unwrap(),
                Delete(address) => _ = sink.delete(address).await.unwrap(),
                Expect(address, number) => {
                    let seen = tokio::time::timeout(PATIENCE, until(&sink, address, number));
                    seen.await.unwrap_or_else(|_| panic!("line {index} never came true"));
                }
            }
        }
    };
    let (component, settings) = (Component::of::<Echo>("echo"), Settings::default());
    tokio::select! {
        outcome = component.run_on(&source, &settings) => panic!("it ended: {outcome:?}"),
        () = story => {}
    }
}

/// No test needs this long; it only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(30);

async fn until(node: &Node, address: &str, number: Option<i32>) {
    let wanted = number.map(|number| Value::json(&number).unwrap());
    let mut changes = node.watch(address).unwrap();
    while node.get(address).await.ok().map(|tuple| tuple.value().clone()) != wanted {
        changes.next().await;
    }
}
