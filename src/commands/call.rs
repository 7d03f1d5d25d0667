//! `peis call`: run a task, and exit with its outcome.

use std::pin::pin;
use std::time::Duration;

use peis_kernel::{Address, Error, JoinFlags, Node, TaskState, Value};

use crate::failure::{Failure, Outcome};
use crate::{arguments, joining, output};

#[derive(clap::Args)]
pub(crate) struct Call {
    /// The task, as server:name
    #[arg(value_name = "ADDR")]
    task: Address,
    /// Its arguments; a goal in parentheses needs no JSON quotes
    #[arg(value_name = "JSON", default_value = "{}", allow_hyphen_values = true, value_parser = json)]
    arguments: Value,
    /// Wait this long for the server to offer the task
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    wait: Option<Duration>,
    /// Cancel the task if it takes longer than this
    #[arg(long, value_name = "T", value_parser = arguments::duration)]
    timeout: Option<Duration>,
}

fn json(text: &str) -> Result<Value, String> {
    if text.trim_start().starts_with('(') {
        return Value::json(&text).map_err(|cause| cause.to_string());
    }
    let parsed: serde_json::Value =
        serde_json::from_str(text).map_err(|cause| format!("not JSON: {cause}"))?;
    Value::json(&parsed).map_err(|cause| cause.to_string())
}

pub(crate) fn run(args: Call, flags: &JoinFlags) -> Outcome {
    let result = joining::once(flags, "call", async |node| {
        let signal = peis_console::stop_signal().map_err(Failure::operation)?;
        // Dropping the call cancels the task.
        tokio::select! {
            result = perform(node, &args) => result,
            () = signal => Err(Error::TaskCancelled(args.task.clone()).into()),
        }
    })?;
    if result.is_null() { Ok(()) } else { output::print(plain(&result)) }
}

async fn perform(node: &Node, args: &Call) -> Outcome<serde_json::Value> {
    let mut call = match node
        .call(&args.task, args.arguments.clone())
        .wait(args.wait.unwrap_or_default())
        .await
    {
        Err(error @ Error::NoSuchTask(_)) => {
            let offers = node.list(format!("{}:task.*", args.task.owner)).await?;
            let names: Vec<_> =
                offers.iter().filter_map(|offer| offer.key().parts().nth(1)).collect();
            let offered = if names.is_empty() { "none".into() } else { names.join(", ") };
            return Err(Failure::operation(format_args!("{error}; it offers {offered}")));
        }
        call => call?,
    };
    let mut timeout = pin!(tokio::time::sleep(args.timeout.unwrap_or(Duration::MAX)));
    loop {
        tokio::select! {
            state = call.next() => match state {
                TaskState::Running { progress } => output::note(plain(&progress)),
                _ => return Ok(call.result().await?),
            },
            () = &mut timeout => return Err(Failure::operation(format_args!("{} timed out", args.task))),
        }
    }
}

fn plain(json: &serde_json::Value) -> String {
    json.as_str().map_or_else(|| json.to_string(), String::from)
}
