//! The tuples that are on screen. Asking for a pattern subscribes to it; not asking any more ends that.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_core::Stream;
use peis_kernel::{Address, Event, Node, Pattern, Subscription, Tuple, limits};
use peis_messages::Description;
use serde::de::DeserializeOwned;

/// How long a subscription outlives its last use, and how long its tuples do.
const LINGER: Duration = Duration::from_millis(500);
const MEMORY: Duration = Duration::from_secs(60);
/// Changes over which a rate is averaged.
const RATE_SAMPLES: usize = 16;
/// Earlier values that are kept of a tuple that is watched by itself, if they are short.
const HISTORY: usize = 2000;
const HISTORY_VALUE_BYTES: usize = 4096;

pub(crate) type Tuples = BTreeMap<Address, Entry>;

#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) tuple: Tuple,
    changes: VecDeque<Instant>,
}

impl Entry {
    /// Changes a second. It falls while none comes.
    pub(crate) fn rate(&self) -> Option<f64> {
        let (span, count) = (self.changes.front()?.elapsed(), self.changes.len());
        let between = span - self.changes.back()?.elapsed().min(span);
        let period = between.as_secs_f64() / (count - 1) as f64;
        (count > 2).then(|| 1.0 / period.max(self.tuple.age().as_secs_f64() / 2.0))
    }
}

struct Watch {
    subscription: Option<Subscription>,
    tuples: Rc<Tuples>,
    /// Those left from an earlier subscription that this one has not named yet.
    unconfirmed: BTreeSet<Address>,
    is_synced: bool,
    history: Option<VecDeque<Tuple>>,
    last_used: Instant,
}

impl Watch {
    fn apply(&mut self, event: Event) {
        let tuples = Rc::make_mut(&mut self.tuples);
        match event {
            Event::Set(tuple) => {
                self.unconfirmed.remove(tuple.address());
                if let Some(history) = self
                    .history
                    .as_mut()
                    .filter(|_| tuple.value().bytes().len() <= HISTORY_VALUE_BYTES)
                {
                    history.drain(..(history.len() + 1).saturating_sub(HISTORY));
                    history.push_back(tuple.clone());
                }
                let known = tuples.remove(tuple.address()).filter(|_| self.is_synced);
                let mut changes = known.map(|it| it.changes).unwrap_or_default();
                changes.drain(..(changes.len() + 1).saturating_sub(RATE_SAMPLES));
                changes.extend(self.is_synced.then(Instant::now));
                tuples.insert(tuple.address().clone(), Entry { tuple, changes });
            }
            Event::Removed { address, .. } => drop(tuples.remove(&address)),
            Event::Synced => {
                self.is_synced = true;
                std::mem::take(&mut self.unconfirmed)
                    .iter()
                    .for_each(|gone| drop(tuples.remove(gone)));
            }
            _ => {}
        }
    }
}

/// Where a chain of meta tuples ends.
pub(crate) enum End {
    Value(Tuple),
    /// No answer has come yet.
    Unknown,
    /// Why there is no value.
    Nothing(String),
}

pub(crate) struct Live {
    node: Node,
    watches: RefCell<HashMap<String, Watch>>,
}

impl Live {
    pub(crate) fn new(node: Node) -> Self {
        Self { node, watches: RefCell::default() }
    }

    fn watch<R>(&self, pattern: &str, read: impl FnOnce(&Watch) -> R) -> R {
        let mut watches = self.watches.borrow_mut();
        let watch = watches.entry(pattern.into()).or_insert_with(|| Watch {
            subscription: None,
            tuples: Rc::default(),
            unconfirmed: BTreeSet::new(),
            is_synced: false,
            history: None,
            last_used: Instant::now(),
        });
        watch.last_used = Instant::now();
        if watch.subscription.is_none() {
            watch.subscription = self.node.watch(pattern).ok();
            (watch.is_synced, watch.unconfirmed) = (false, watch.tuples.keys().cloned().collect());
            watch.history = (!pattern.contains('*')).then(VecDeque::new);
        }
        read(watch)
    }

    pub(crate) fn tuples(&self, pattern: &str) -> Rc<Tuples> {
        self.watch(pattern, |watch| watch.tuples.clone())
    }

    /// What was last seen of a pattern, which costs its owner nothing.
    pub(crate) fn remembered(&self, pattern: &str) -> Option<Rc<Tuples>> {
        self.watches.borrow().get(pattern).map(|watch| watch.tuples.clone())
    }

    pub(crate) fn get(&self, address: &str) -> Option<Tuple> {
        self.watch(address, |watch| Some(watch.tuples.values().next()?.tuple.clone()))
    }

    pub(crate) fn read<T: DeserializeOwned>(&self, address: &str) -> Option<T> {
        self.get(address)?.decode().ok()
    }

    /// A postcard value as JSON, if its owner's description gives a type that can be read so.
    pub(crate) fn compact_as_json(&self, tuple: &Tuple) -> Option<serde_json::Value> {
        let description: Description = self.read(&format!("{}:description", tuple.owner()))?;
        let port = description.output(tuple.key().as_str())?;
        port.port_type().compact_to_json(tuple.value().bytes())
    }

    /// The values of one tuple since it came on screen, oldest first.
    pub(crate) fn history(&self, address: &str) -> Vec<Tuple> {
        self.watch(address, |watch| watch.history.iter().flatten().cloned().collect())
    }

    /// Goes through meta tuples, as a component's input does.
    pub(crate) fn follow(&self, start: &str) -> End {
        let mut hop = start.to_owned();
        for _ in 0..=limits::META_DEPTH {
            let Some(tuple) = self.get(&hop) else {
                return match self.watch(&hop, |watch| watch.is_synced) {
                    true if hop == start => End::Nothing("not wired".into()),
                    true => End::Nothing(self.why_missing(&hop)),
                    false => End::Unknown,
                };
            };
            match tuple.value().target() {
                // A field is no tuple, so this gives the whole of the tuple that has it.
                Some(Ok(target)) => hop = target.without_field().to_string(),
                Some(Err(malformed)) => return End::Nothing(malformed.to_string()),
                None => return End::Value(tuple),
            }
        }
        End::Nothing("the meta tuples form a cycle".into())
    }

    pub(crate) fn followed<T: DeserializeOwned>(&self, start: &str) -> Option<T> {
        if let End::Value(tuple) = self.follow(start) { tuple.decode().ok() } else { None }
    }

    fn why_missing(&self, hop: &str) -> String {
        let Some(Address { owner, key, .. }) =
            hop.parse::<Pattern>().ok().and_then(|it| it.address())
        else {
            return format!("no node has {}", hop.trim_start_matches("*:"));
        };
        if self.node.peers().iter().all(|peer| peer.name != owner) {
            return format!("{owner} is absent");
        }
        match self.get(&format!("{owner}:cause")) {
            Some(cause) => format!("{owner} has no {key}: {}", cause.value()),
            None => format!("{owner} has no {key} now"),
        }
    }

    /// Waits for changes, and takes them in. Cancel-safe.
    pub(crate) async fn changed(&self) {
        poll_fn(|context| self.poll_changes(context)).await;
    }

    fn poll_changes(&self, context: &mut Context<'_>) -> Poll<()> {
        let mut polled = Poll::Pending;
        for watch in self.watches.borrow_mut().values_mut() {
            while let Some(subscription) = &mut watch.subscription
                && let Poll::Ready(Some(first)) = Pin::new(&mut *subscription).poll_next(context)
            {
                // As one batch, so that a busy subscription cannot use up the turn of the others.
                let rest: Vec<Event> =
                    std::iter::from_fn(|| subscription.try_next()).take(HISTORY).collect();
                std::iter::once(first).chain(rest).for_each(|event| watch.apply(event));
                polled = Poll::Ready(());
            }
        }
        polled
    }

    /// After a frame: ends the subscriptions that no recent frame has asked for.
    pub(crate) fn sweep(&self, frame_began: Instant) {
        self.watches.borrow_mut().retain(|_, watch| {
            let unused = frame_began.saturating_duration_since(watch.last_used);
            watch.subscription.take_if(|_| unused > LINGER);
            unused < MEMORY
        });
    }
}
