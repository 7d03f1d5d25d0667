use peis_kernel::{Error, Event, Node, Removal, TaskState};
use serde_json::json;

use crate::{Host, idle_runtime, soon};

#[tokio::test]
async fn a_task_reports_progress_then_its_result_or_its_cause() {
    let host = Host::new();
    let [fridge, script] = host.join(["fridge", "script"]).await;
    let mut server = fridge.offer("hand-over", "Puts a drink on the table").unwrap();
    let mut call = script.call("fridge:hand-over", "cola").await.unwrap();
    let job = soon(server.next()).await.unwrap();
    assert_eq!(job.arguments::<String>().unwrap(), "cola");
    job.progress("gripping");
    assert_eq!(soon(call.next()).await, TaskState::Running { progress: json!("gripping") });
    job.done(330);
    assert_eq!(soon(call.result()).await, Ok(json!(330)));

    let call = script.call("fridge:hand-over", "tea").await.unwrap();
    soon(server.next()).await.unwrap().fail("there is no tea");
    assert_eq!(
        soon(call.result()).await.unwrap_err().to_string(),
        "fridge:hand-over failed: there is no tea"
    );
    assert!(matches!(script.call("fridge:fly", ()).await, Err(Error::NoSuchTask(_))));
}

#[tokio::test]
async fn a_task_is_cancelled_on_request_or_when_its_caller_goes_unless_detached() {
    let host = Host::new();
    let [table, script] = host.join(["table", "script"]).await;
    let mut server = table.offer("navigate", "Drives").unwrap();
    let call = script.call("table:navigate", ()).await.unwrap();
    let job = soon(server.next()).await.unwrap();
    call.cancel().await.unwrap();
    soon(job.cancelled()).await;
    drop(job);
    assert!(matches!(soon(call.result()).await, Err(Error::TaskCancelled(_))));

    let _calls = [
        script.call("table:navigate", ()).detached().await,
        script.call("table:navigate", ()).await,
    ];
    let (detached, attached) =
        (soon(server.next()).await.unwrap(), soon(server.next()).await.unwrap());
    script.leave().await;
    soon(attached.cancelled()).await;
    assert!(!detached.is_cancelled());
}

#[tokio::test]
async fn a_task_fails_when_its_server_goes() {
    let host = Host::new();
    let [table, script] = host.join(["table", "script"]).await;
    let mut server = table.offer("dock", "Docks").unwrap();
    let call = script.call("table:dock", ()).await.unwrap();
    let _job = soon(server.next()).await;
    table.leave().await;
    assert_eq!(soon(call.result()).await.unwrap_err().to_string(), "table:dock failed: table left");
}

/// Ends a task's job with `end`, and waits until its final status has expired at the server.
async fn outwait_status(server: &Node, end: impl FnOnce()) {
    let mut statuses = server.watch("task.*.*.status").unwrap();
    end();
    while !matches!(
        soon(statuses.next()).await,
        Some(Event::Removed { reason: Removal::Expired, .. })
    ) {}
}

#[tokio::test]
async fn a_caller_that_looks_late_still_gets_the_reports_and_the_result() {
    let host = Host::new();
    let [table, script] = host.join(["table", "script"]).await;
    let mut server = table.offer("dock", "Docks").unwrap();
    let mut call = script.call("table:dock", ()).await.unwrap();
    let job = soon(server.next()).await.unwrap();
    // More than a subscription holds for a reader that does not read.
    let reports = 0..5000;
    reports.clone().for_each(|step| job.progress(step));
    outwait_status(&table, || job.done("docked")).await;
    table.leave().await;
    for step in reports {
        assert_eq!(soon(call.next()).await, TaskState::Running { progress: json!(step) });
    }
    assert_eq!(soon(call.result()).await, Ok(json!("docked")));
}

#[test]
fn a_caller_that_was_frozen_until_the_outcome_expired_is_told_so() {
    let (host, servers, callers) = (Host::new(), idle_runtime(), idle_runtime());
    let table = servers.block_on(host.builder("table").local_only().on_own_thread().join());
    let table = table.unwrap();
    let mut server = table.offer("dock", "Docks").unwrap();
    let [script] = callers.block_on(host.join(["script"]));
    let call = callers.block_on(script.call("table:dock", ()).into_future()).unwrap();
    servers.block_on(async {
        let job = soon(server.next()).await.unwrap();
        outwait_status(&table, || job.done(())).await;
    });
    let cause = callers.block_on(soon(call.result())).unwrap_err().to_string();
    // On a busy machine, it may count the server as gone before the two have met again.
    assert!(cause.ends_with("its outcome is unknown") || cause.ends_with("table left"), "{cause}");
}

#[tokio::test]
async fn a_call_fails_if_the_offer_is_withdrawn_just_before_its_request_lands() {
    let host = Host::new();
    let [table, script] = host.join(["table", "script"]).await;
    let server = table.offer("dock", "Docks").unwrap();
    let mut requests = table.handle("task.dock.*.request").unwrap();
    let (call, ()) = tokio::join!(script.call("table:dock", ()), async {
        let request = soon(requests.next()).await.unwrap();
        drop(server);
        // The node's own tasks get to see that first.
        tokio::task::yield_now().await;
        request.accept();
    });
    let failure = soon(call.unwrap().result()).await.unwrap_err().to_string();
    assert_eq!(failure, "table:dock failed: the task is no longer offered");
}

#[tokio::test]
async fn a_task_fails_when_its_server_goes_after_withdrawing_the_offer() {
    let host = Host::new();
    let [table, script] = host.join(["table", "script"]).await;
    let mut server = table.offer("dock", "Docks").unwrap();
    let call = script.call("table:dock", ()).await.unwrap();
    let _job = soon(server.next()).await;
    drop(server);
    table.leave().await;
    assert_eq!(soon(call.result()).await.unwrap_err().to_string(), "table:dock failed: table left");
}

#[tokio::test]
async fn a_new_offer_does_not_repeat_a_call_that_is_under_way() {
    let host = Host::new();
    let [table, script] = host.join(["table", "script"]).await;
    let mut server = table.offer("dock", "Docks").unwrap();
    let _first = script.call("table:dock", 1).await.unwrap();
    let _job = soon(server.next()).await;
    drop(server);
    let mut server = table.offer("dock", "Docks").unwrap();
    let _second = script.call("table:dock", 2).await.unwrap();
    assert_eq!(soon(server.next()).await.unwrap().arguments(), Ok(2));
}
