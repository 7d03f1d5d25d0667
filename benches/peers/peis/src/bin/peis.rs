//! peis, through its public API. The environment decides between Unix sockets and QUIC.

use std::error::Error;
use std::future::pending;

use harness::{Listener, Role, SETTLING, Topic, say_ready};
use peis_kernel::{Event, Key, Node, Value};
use tokio::time::sleep;

type Outcome = Result<(), Box<dyn Error + Send + Sync>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    tokio::spawn(play(Role::from_arguments())).await?
}

async fn play(role: Role) -> Outcome {
    let name = match &role {
        Role::Listen(Listener::Echo) => "echo".into(),
        _ => format!("process-{}", std::process::id()),
    };
    let node = Node::join(&name).await?;
    match role {
        Role::Listen(listener) => return listen(node, listener).await,
        Role::Source(mut stream) => {
            sleep(SETTLING).await;
            let (key, data): (Key, _) = ("data".parse()?, binary(stream.payload.clone()));
            while stream.goes_on() {
                node.set(&key, data.clone()).wait_for_readers().await?;
            }
            node.set(&key, binary(stream.last_message())).wait_for_readers().await?;
        }
        Role::Member(_) => drop(node.set("hello", true).await?),
        Role::Census(mut census) => {
            let mut hellos = node.watch("*:hello")?;
            say_ready();
            while let Some(event) = hellos.next().await {
                if let Event::Set(hello) = event {
                    census.hear(hello.owner().as_str());
                }
            }
        }
        Role::Commit(mut laps) => {
            sleep(SETTLING).await;
            let value = binary(Topic::Ping.payload());
            loop {
                node.set("echo:written", value.clone()).await?;
                laps.note();
            }
        }
    }
    pending().await
}

async fn listen(node: Node, mut listener: Listener) -> Outcome {
    let payloads = Topic::ALL.map(|topic| binary(topic.payload()));
    let send = |topic: Topic| node.set(topic.name(), payloads[topic as usize].clone());
    let mut events = node.watch_every(format!("*:{}", listener.topic().name()))?;
    if listener.takes_images() {
        let mut images = node.watch_every("*:image")?;
        tokio::spawn(async move { while images.next().await.is_some() {} });
    }
    say_ready();
    if listener.begins() {
        sleep(SETTLING).await;
        send(Topic::Ping).await?;
    }
    while let Some(event) = events.next().await {
        let Event::Set(tuple) = event else { continue };
        let bytes = tuple.value().bytes();
        for &topic in listener.hear(bytes.len(), || bytes.to_vec()) {
            send(topic).wait_for_readers().await?;
        }
    }
    Ok(())
}

fn binary(bytes: Vec<u8>) -> Value {
    Value::raw("application/octet-stream", bytes).expect("that is a media type")
}
