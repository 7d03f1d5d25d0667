//! `peis get`, `ls` and `watch`.

use std::time::Duration;

use peis_kernel::{Address, Event, JoinFlags, Node, ParseError, Pattern, Removal, Tuple};

use crate::failure::Outcome;
use crate::{arguments, joining, output, tuples};

#[derive(clap::Args)]
pub(crate) struct Get {
    /// The tuple, as owner:key
    #[arg(value_name = "ADDR")]
    address: Address,
    /// Go through meta tuples
    #[arg(long)]
    follow: bool,
    /// Wait this long for the owner, the key and every hop
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    wait: Option<Duration>,
    /// Print the value with its version, writer and age, as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct Ls {
    /// Like fridge:** or *:door.*; a bare name lists that node [default: all but kernel.*]
    #[arg(value_parser = pattern)]
    pattern: Option<Pattern>,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct Watch {
    /// Like fridge:door or *:sonar.**; a bare name watches that node
    #[arg(value_parser = pattern)]
    pattern: Pattern,
    /// Go through meta tuples, and follow rewires
    #[arg(long)]
    follow: bool,
    /// Get each change in order, rather than skip to the latest under pressure
    #[arg(long)]
    every: bool,
    /// End after this many values and removals
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Print a line of JSON for each event
    #[arg(long)]
    json: bool,
}

pub(crate) fn pattern(text: &str) -> Result<Pattern, ParseError> {
    if text.contains([':', '.']) {
        text.parse()
    } else {
        format!("{text}:**").parse().or_else(|_| text.parse())
    }
}

pub(crate) fn print_tuple(tuple: &Tuple, json: bool) -> Outcome {
    if json {
        output::print_json(&tuples::tuple_json(tuple))
    } else {
        tuples::print_value(tuple.value())
    }
}

pub(crate) fn get(args: Get, flags: &JoinFlags) -> Outcome {
    let tuple = joining::once(flags, "get", async |node| {
        let read = args.wait.into_iter().fold(node.get(args.address), |read, wait| read.wait(wait));
        Ok(if args.follow { read.follow() } else { read }.await?)
    })?;
    print_tuple(&tuple, args.json)
}

pub(crate) fn ls(args: Ls, flags: &JoinFlags) -> Outcome {
    let found = joining::once(flags, "ls", async |node| {
        let Some(pattern) = &args.pattern else {
            let mut all = node.list("*:**").await?;
            all.retain(|tuple| !tuple.key().as_str().starts_with("kernel."));
            return Ok(all);
        };
        let found = node.list(pattern).await?;
        if let Some(owner) =
            pattern.owner().filter(|owner| node.peers().iter().all(|it| it.name != **owner))
        {
            output::note(format_args!("{owner} is absent"));
        }
        Ok(found)
    })?;
    match args.json {
        true => output::print_json(&found.iter().map(tuples::tuple_json).collect::<Vec<_>>()),
        false => found.iter().try_for_each(|tuple| output::print(tuples::line(tuple, true))),
    }
}

pub(crate) fn watch(args: Watch, flags: &JoinFlags) -> Outcome {
    // Printing may block for long, and the node must not seem frozen meanwhile.
    joining::until_stopped(joining::tool(flags, "watch").on_own_thread(), async |node| {
        tokio::select! {
            outcome = print_events(node, args) => outcome,
            closed = output::closed() => Err(closed),
        }
    })
}

async fn print_events(node: &Node, args: Watch) -> Outcome {
    let mut printer = Printer { node, json: args.json, remaining: args.count };
    if args.follow {
        let mut chain =
            if args.every { node.follow_every(args.pattern) } else { node.follow(args.pattern) }?;
        while let Some(event) = chain.next().await {
            if printer.print(event?)? {
                return Ok(());
            }
        }
    } else {
        let mut events =
            if args.every { node.watch_every(args.pattern) } else { node.watch(args.pattern) }?;
        while let Some(event) = events.next().await {
            if printer.print(event)? {
                return Ok(());
            }
        }
    }
    Err(peis_kernel::Error::Stopped(node.stopped().await).into())
}

struct Printer<'a> {
    node: &'a Node,
    json: bool,
    remaining: Option<u64>,
}

impl Printer<'_> {
    /// Says whether that was the last event wanted.
    fn print(&mut self, event: Event) -> Outcome<bool> {
        let counts = match &event {
            Event::Set(tuple) if tuple.owner() == self.node.name() => return Ok(false),
            Event::Removed { reason: Removal::Rewired, .. } => {
                output::note(&event);
                return Ok(false);
            }
            Event::Set(_) | Event::Removed { .. } => true,
            _ => false,
        };
        // Behind a slow reader the next event is always there, so the runtime never sees a signal.
        if self.remaining == Some(0) || peis_console::is_stopping() {
            return Ok(true);
        }
        match (&event, self.json) {
            (_, true) => tuples::event_json(&event).iter().try_for_each(output::print_json)?,
            (Event::Set(tuple), false) => output::print(tuples::line(tuple, false))?,
            (Event::Removed { .. }, false) => output::print(&event)?,
            (_, false) => output::note(&event),
        }
        self.remaining = self.remaining.map(|remaining| remaining - u64::from(counts));
        Ok(self.remaining == Some(0))
    }
}
