//! The floor: length-framed messages on a bare tokio Unix socket, at the path in `SOCKET`.

use std::io;

use harness::{IMAGE, Listener, Role, Topic, say_ready};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufStream};
use tokio::net::{UnixListener, UnixStream};

const BUFFER: usize = 64 << 10;

type Link = BufStream<UnixStream>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    tokio::spawn(play(Role::from_arguments())).await?
}

async fn play(role: Role) -> io::Result<()> {
    let path = std::env::var_os("SOCKET").expect("the variable SOCKET");
    let socket = match &role {
        Role::Listen(listener) if !listener.begins() => {
            let door = UnixListener::bind(path)?;
            say_ready();
            door.accept().await?.0
        }
        _ => UnixStream::connect(path).await?,
    };
    let mut link = BufStream::with_capacity(BUFFER, BUFFER, socket);
    match role {
        Role::Listen(listener) => listen(link, listener).await,
        Role::Source(mut stream) => {
            while stream.goes_on() {
                send(&mut link, &stream.payload).await?;
            }
            send(&mut link, &stream.last_message()).await?;
            link.flush().await
        }
        _ => panic!("a socket has no such role"),
    }
}

async fn send(link: &mut Link, bytes: &[u8]) -> io::Result<()> {
    link.write_u32(bytes.len() as u32).await?;
    link.write_all(bytes).await
}

async fn listen(mut link: Link, mut listener: Listener) -> io::Result<()> {
    let (payloads, mut buffer) = (Topic::ALL.map(Topic::payload), vec![0; IMAGE]);
    let mut answers: &[Topic] = if listener.begins() { &[Topic::Ping] } else { &[] };
    loop {
        for &topic in answers {
            send(&mut link, &payloads[topic as usize]).await?;
            link.flush().await?;
        }
        let message = &mut buffer[..link.read_u32().await? as usize];
        link.read_exact(message).await?;
        let is_image = listener.takes_images() && message.len() == IMAGE;
        answers = if is_image { &[] } else { listener.hear(message.len(), || message.to_vec()) };
    }
}
