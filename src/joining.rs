//! How commands join the ecology, and leave it again.

use peis_kernel::{JoinFlags, Node, NodeBuilder};
use peis_messages::settings::{KEPT_BY, command_prefix};

use crate::failure::{Failure, Outcome};

/// Runs a command's asynchronous part. Work left on the blocking pool is not waited for.
pub(crate) fn block_on<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    let runtime = peis_kernel::runtime()
        .map_err(|cause| Failure::operation(format_args!("cannot start: {cause}")))?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}

/// Whether `--name` or `PEIS_NAME` gives a name.
pub(crate) fn is_named(flags: &JoinFlags) -> bool {
    flags.name().is_some() || std::env::var_os("PEIS_NAME").is_some_and(|name| !name.is_empty())
}

/// A node for a tool: it has the name of `--name` or else a unique one, never `PEIS_NAME`.
pub(crate) fn tool(flags: &JoinFlags, command: &str) -> NodeBuilder {
    // By this a supervisor that keeps settings knows the writes of a component that is a shell script.
    let component = std::env::var_os(KEPT_BY).and_then(|_| std::env::var("PEIS_NAME").ok());
    let prefix = component.as_deref().map(command_prefix).unwrap_or_default() + command;
    flags.name().map_or_else(|| flags.builder().unique_name(&prefix), |_| flags.builder())
}

/// A node that can be a component: it has the name of `--name` or `PEIS_NAME`, or else a unique one.
pub(crate) fn member(flags: &JoinFlags, command: &str) -> NodeBuilder {
    if is_named(flags) { flags.builder() } else { flags.builder().unique_name(command) }
}

/// Joins, does the work, and leaves in good order however it went.
pub(crate) async fn with_node<T>(
    joining: NodeBuilder,
    work: impl AsyncFnOnce(&Node) -> Outcome<T>,
) -> Outcome<T> {
    let node = joining.join().await?;
    let outcome = work(&node).await;
    node.leave().await;
    outcome
}

/// The same for a one-shot command, which joins as a leaf.
pub(crate) fn once<T>(
    flags: &JoinFlags,
    command: &str,
    work: impl AsyncFnOnce(&Node) -> Outcome<T>,
) -> Outcome<T> {
    block_on(with_node(tool(flags, command).leaf(), async |node| {
        work(node).await.map_err(|failure| match node.peers().is_empty() {
            true => failure.with_hint("no other node was found; `peis doctor` looks for the cause"),
            false => failure,
        })
    }))
}

/// The same for work that goes on until TERM, INT, HUP or `kernel.do-quit`, which end it well.
pub(crate) fn until_stopped(
    joining: NodeBuilder,
    work: impl AsyncFnOnce(&Node) -> Outcome,
) -> Outcome {
    block_on(async {
        let signal = peis_console::stop_signal().map_err(Failure::operation)?;
        with_node(joining, async |node| {
            tokio::select! {
                biased;
                () = signal => Ok(()),
                reason = node.stopped() => Err(peis_kernel::Error::Stopped(reason).into()),
                // Work that was cut short in the middle of its output fails, which is no fault.
                outcome = work(node) => if peis_console::is_stopping() { Ok(()) } else { outcome },
            }
        })
        .await
    })
}
