//! A number's past, asked of the node `history` if the ecology has one.

use std::time::{Duration, Instant, UNIX_EPOCH};

use peis_kernel::{Address, Node};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::oneshot;

/// The intervals into which a span is cut; about the dots across a wide terminal.
const INTERVALS: f64 = 300.0;
/// An answer is asked for again at this age, or after one interval if that is longer.
const REFRESH: Duration = Duration::from_secs(10);

/// What is plotted: a tuple, a JSON pointer into it, and the seconds that are shown.
#[derive(Clone, PartialEq)]
pub(super) struct Question {
    pub(super) address: Address,
    pub(super) pointer: String,
    pub(super) span: f64,
}

pub(super) struct Answer {
    /// When it was asked for, which is where its intervals end.
    pub(super) at: Instant,
    pub(super) step: f64,
    /// Their times are seconds from `at`, and so negative. A gap has none.
    pub(super) intervals: Vec<Interval>,
}

#[derive(Deserialize)]
pub(super) struct Interval {
    pub(super) time: f64,
    pub(super) min: f64,
    pub(super) max: f64,
}

#[derive(Deserialize)]
struct Page {
    rows: Vec<Interval>,
    next: Option<i64>,
}

#[derive(Default)]
pub(super) struct Past {
    asked: Option<(Question, Instant)>,
    /// Dropping it cancels the call.
    coming: Option<oneshot::Receiver<Option<Answer>>>,
    answer: Option<Answer>,
}

impl Past {
    /// The newest answer so far. It asks in the background when the question is new or old enough.
    pub(super) fn get(&mut self, node: &Node, question: Question) -> Option<&Answer> {
        if let Some(Ok(answer)) = self.coming.as_mut().map(oneshot::Receiver::try_recv) {
            self.coming = None;
            self.answer = answer.or(self.answer.take());
        }
        let refresh = REFRESH.max(Duration::from_secs_f64(question.span / INTERVALS));
        match &self.asked {
            Some((asked, _)) if *asked != question => self.answer = None,
            Some((_, at)) if self.coming.is_some() || at.elapsed() < refresh => {
                return self.answer.as_ref();
            }
            _ => {}
        }
        let (node, (mut sender, coming)) = (node.clone(), oneshot::channel());
        (self.asked, self.coming) = (Some((question.clone(), Instant::now())), Some(coming));
        tokio::spawn(async move {
            tokio::select! {
                answer = ask(&node, &question) => drop(sender.send(answer)),
                () = sender.closed() => {}
            }
        });
        self.answer.as_ref()
    }
}

async fn ask(node: &Node, Question { address, pointer, span }: &Question) -> Option<Answer> {
    let address = match pointer.strip_prefix('/') {
        None => address.to_string(),
        // A name with a dot in it cannot be written as a field.
        Some(path) if path.contains('.') => return None,
        Some(path) => {
            format!("{address}#{}", path.replace('/', ".").replace("~1", "/").replace("~0", "~"))
        }
    };
    let now = node.now().duration_since(UNIX_EPOCH).ok()?.as_secs_f64();
    let mut answer = Answer { at: Instant::now(), step: span / INTERVALS, intervals: Vec::new() };
    let mut query =
        json!({ "address": address, "since": now - span, "until": now, "step": answer.step });
    loop {
        let page = node.call("history:read", &query).await.ok()?.result().await.ok()?;
        let Page { rows, next } = serde_json::from_value(page).ok()?;
        answer.intervals.extend(rows.into_iter().map(|it| Interval { time: it.time - now, ..it }));
        if next.is_none() || answer.intervals.len() as f64 > INTERVALS {
            return Some(answer);
        }
        query["next"] = next.into();
    }
}
