//! A device with a guarded setting and a long action that can be cancelled.
//!
//! ```text
//! peis call blinds:move 0.5
//! peis set blinds:speed 9       # refused
//! ```

use std::time::Duration;

use peis_kernel::{Error, Job, Node};

const TICK: Duration = Duration::from_millis(100);

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let node = Node::join("blinds").await?;
    let _only_ours = node.protect("position")?;
    let _checked = node.check("speed", |write| match write.value().map(|it| it.decode()) {
        Some(Ok(0.1..=1.0)) => Ok(()),
        _ => Err("the speed is 0.1 to 1 of the height in a second".into()),
    })?;
    node.set("position", 0.0).await?;
    node.set("speed", 0.5).await?;

    let mut moves = node.offer("move", "Moves to a position from 0 (open) to 1 (shut)")?;
    while let Some(job) = moves.next().await {
        match job.arguments() {
            Ok(goal @ 0.0..=1.0) => travel(&node, job, goal).await?,
            _ => job.fail("give a position from 0 to 1"),
        }
    }
    Ok(())
}

async fn travel(node: &Node, job: Job, goal: f64) -> Result<(), Error> {
    let mut position: f64 = node.get("position").await?.decode()?;
    while !job.is_cancelled() {
        let stride = node.get("speed").await?.decode::<f64>()? * TICK.as_secs_f64();
        position = goal.clamp(position - stride, position + stride);
        node.set("position", position).await?;
        if position == goal {
            job.done(position);
            break;
        }
        job.progress(position);
        tokio::time::sleep(TICK).await;
    }
    Ok(())
}
