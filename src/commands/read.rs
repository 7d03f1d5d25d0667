//! `peis get`, `ls` and `watch`.

use std::time::{Duration, Instant};

use peis_kernel::{
    Address, Error, Event, FieldFilter, JoinFlags, Node, ParseError, Pattern, Read, Removal, Tuple,
};

use crate::compact::CompactReader;
use crate::failure::{Failure, Outcome};
use crate::tuples::{self, Format};
use crate::{arguments, joining, output};

#[derive(clap::Args)]
pub(crate) struct Get {
    /// The tuple, as owner:key, or one field of it, as owner:key#pose.x
    #[arg(value_name = "ADDR", value_parser = source)]
    source: Pattern,
    /// Go through meta tuples
    #[arg(long)]
    follow: bool,
    /// Wait this long for the owner, the key, the field and every hop
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    wait: Option<Duration>,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Args)]
pub(crate) struct Ls {
    /// Like fridge:** or *:door.*; a bare name lists that node [default: all but kernel.*]
    #[arg(value_parser = pattern_with_field)]
    pattern: Option<Pattern>,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct Watch {
    /// Like fridge:door, *:sonar.** or base:odometry#pose.x; a bare name watches that node
    #[arg(value_parser = pattern_with_field)]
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

/// A pattern for a command that works on whole tuples only.
pub(crate) fn pattern(text: &str) -> Result<Pattern, String> {
    let pattern = pattern_with_field(text).map_err(|cause| cause.to_string())?;
    match pattern.field() {
        Some(field) => Err(format!("this works on whole tuples; leave out #{field}")),
        None => Ok(pattern),
    }
}

fn pattern_with_field(text: &str) -> Result<Pattern, ParseError> {
    if text.contains([':', '.', '#']) {
        text.parse()
    } else {
        format!("{text}:**").parse().or_else(|_| text.parse())
    }
}

/// An address, with or without a field.
pub(crate) fn source(text: &str) -> Result<Pattern, ParseError> {
    // The address goes first, since a pattern would allow wildcards.
    text.split_once('#').map_or(text, |(address, _)| address).parse::<Address>()?;
    text.parse()
}

pub(crate) fn get(args: Get, flags: &JoinFlags) -> Outcome {
    let found = joining::once(flags, "get", async |node| {
        let tuple = match args.source.field() {
            Some(field) => args.read_field(node, field).await?,
            None => args.read(node, &args.source, args.wait).await?,
        };
        Ok(args.format.prepare(node, tuple).await)
    })?;
    args.format.print(&found)
}

impl Get {
    fn read(&self, node: &Node, source: &Pattern, wait: Option<Duration>) -> Read {
        let read = wait.into_iter().fold(node.get(source), Read::wait);
        if self.follow { read.follow() } else { read }
    }

    /// The whole value is read first, since the kernel finds no field in a compact one.
    async fn read_field(&self, node: &Node, field: &str) -> Outcome<Tuple> {
        let began = Instant::now();
        let whole = self.read(node, &self.source.clone().without_field(), self.wait).await?;
        let missing = |address: &Address| {
            Failure::operation(format_args!(
                "{} does not exist; `peis get {address}` shows the fields that do",
                tuples::label(address, Some(field))
            ))
        };
        if let Some(json) = CompactReader::new(node).json_of(&whole).await {
            return Ok(whole.with_value(json.field(field).ok_or_else(|| missing(whole.address()))?));
        }
        let wait = self.wait.map(|wait| wait.saturating_sub(began.elapsed()));
        self.read(node, &self.source, wait).await.map_err(|error| match error {
            Error::NotFound(end) => missing(&self.source.address().unwrap_or(end)),
            other => other.into(),
        })
    }
}

pub(crate) fn ls(args: Ls, flags: &JoinFlags) -> Outcome {
    let field = args.pattern.as_ref().and_then(Pattern::field);
    let found = joining::once(flags, "ls", async |node| {
        let (mut compact, mut found) = (CompactReader::new(node), Vec::new());
        for tuple in list_whole(node, args.pattern.as_ref()).await? {
            let value = compact.readable(&tuple).await;
            found.extend(match field {
                Some(field) => {
                    value.field(field).map(|part| (tuple.with_value(part.clone()), part))
                }
                None => Some((tuple, value)),
            });
        }
        Ok(found)
    })?;
    if args.json {
        let objects = found.iter().map(|(tuple, value)| tuples::tuple_json(tuple, value));
        return output::print_json(&Vec::from_iter(objects));
    }
    found.iter().try_for_each(|(tuple, value)| {
        output::print(tuples::line(&tuples::label(tuple.address(), field), value, true))
    })
}

async fn list_whole(node: &Node, pattern: Option<&Pattern>) -> Outcome<Vec<Tuple>> {
    let Some(pattern) = pattern else {
        let mut all = node.list("*:**").await?;
        all.retain(|tuple| !tuple.key().as_str().starts_with("kernel."));
        return Ok(all);
    };
    let found = node.list(pattern.clone().without_field()).await?;
    if let Some(owner) = pattern.owner()
        && node.peers().iter().all(|peer| peer.name != *owner)
    {
        output::note(format_args!("{owner} is absent"));
    }
    Ok(found)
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
    let compact = CompactReader::new(node);
    let mut printer = Printer { node, compact, json: args.json, remaining: args.count };
    if args.follow {
        let mut chain =
            if args.every { node.follow_every(args.pattern) } else { node.follow(args.pattern) }?;
        while let Some(event) = chain.next().await {
            if printer.print(event?, chain.last_hop().field()).await? {
                return Ok(());
            }
        }
    } else {
        // The field is picked here and not by the kernel, which finds none in a compact value.
        let (whole, field) = (args.pattern.clone().without_field(), args.pattern.field());
        let mut filter = field.map(FieldFilter::new);
        let mut events = if args.every { node.watch_every(whole) } else { node.watch(whole) }?;
        while let Some(event) = events.next().await {
            let event = match (&mut filter, event) {
                (Some(filter), Event::Set(tuple)) => {
                    let value = printer.compact.readable(&tuple).await;
                    filter.apply(Event::Set(tuple.with_value(value)))
                }
                (Some(filter), event) => filter.apply(event),
                (None, event) => Some(event),
            };
            if let Some(event) = event
                && printer.print(event, field).await?
            {
                return Ok(());
            }
        }
    }
    Err(Error::Stopped(node.stopped().await).into())
}

struct Printer<'a> {
    node: &'a Node,
    compact: CompactReader<'a>,
    json: bool,
    remaining: Option<u64>,
}

impl Printer<'_> {
    /// Says whether that was the last event wanted.
    async fn print(&mut self, event: Event, field: Option<&str>) -> Outcome<bool> {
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
            (Event::Set(tuple), true) => {
                let mut object = tuples::tuple_json(tuple, &self.compact.readable(tuple).await);
                object["event"] = "set".into();
                output::print_json(&object)?;
            }
            (Event::Set(tuple), false) => {
                let value = self.compact.readable(tuple).await;
                output::print(tuples::line(&tuples::label(tuple.address(), field), &value, false))?;
            }
            (_, true) => tuples::notice_json(&event).iter().try_for_each(output::print_json)?,
            (Event::Removed { address, reason }, false) => {
                output::print(format_args!(
                    "{} removed ({reason})",
                    tuples::label(address, field)
                ))?;
            }
            (_, false) => output::note(&event),
        }
        self.remaining = self.remaining.map(|remaining| remaining - u64::from(counts));
        Ok(self.remaining == Some(0))
    }
}
