use peis_kernel::{Error, TaskState};
use serde_json::json;

use crate::{Host, soon};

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
