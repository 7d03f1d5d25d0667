//! Dialling an address just to hear who answers.

use std::net::SocketAddr;
use std::time::Duration;

use quinn::ConnectionError;
use tokio::io::AsyncReadExt;

use crate::Name;
use crate::driver::quic::Quic;
use crate::wire::{Frame, Message, PROTOCOL};

const PATIENCE: Duration = Duration::from_secs(2);
/// The TLS alerts for a certificate that is not from our authority, as QUIC error codes:
/// `bad_certificate`, `unknown_ca` and `decrypt_error`.
const KEY_ALERTS: [u64; 3] = [0x100 + 42, 0x100 + 48, 0x100 + 51];

#[derive(Debug, PartialEq)]
pub(super) enum Answer {
    Hello { ecology: Name, name: Name },
    Versions { oldest: u16, newest: u16 },
    WrongKey,
    Silence,
    Broken(String),
}

pub(super) async fn probe(quic: &Quic, addresses: &[SocketAddr]) -> Answer {
    let connection = match tokio::time::timeout(PATIENCE, quic.connect(addresses)).await {
        Ok(Ok(connection)) => connection,
        Ok(Err(ConnectionError::TransportError(error)))
            if KEY_ALERTS.contains(&error.code.into()) =>
        {
            return Answer::WrongKey;
        }
        Ok(Err(ConnectionError::TimedOut)) | Err(_) => return Answer::Silence,
        Ok(Err(cause)) => return Answer::Broken(cause.to_string()),
    };
    match tokio::time::timeout(PATIENCE, greeting(&connection)).await {
        Ok(Some(answer)) => answer,
        _ => Answer::Broken("it sent no greeting".into()),
    }
}

async fn greeting(connection: &quinn::Connection) -> Option<Answer> {
    let (mut writer, mut reader) = connection.open_bi().await.ok()?;
    // With a claim to speak every version, the other end stays to say which it speaks.
    let mut bytes = Vec::new();
    Frame::Versions { oldest: 0, newest: u16::MAX }.append_to(&mut bytes);
    writer.write_all(&bytes).await.ok()?;
    bytes.clear();
    while reader.read_buf(&mut bytes).await.ok()? > 0 {
        let mut rest = &bytes[..];
        while let Some(frame) = Frame::take(&mut rest).ok()? {
            match Frame::decode(frame).ok()?? {
                Frame::Versions { oldest, newest } if (oldest..=newest).contains(&PROTOCOL) => {}
                Frame::Versions { oldest, newest } => {
                    return Some(Answer::Versions { oldest, newest });
                }
                Frame::Hello(hello) => {
                    return Some(Answer::Hello {
                        ecology: hello.ecology,
                        name: hello.advert.identity.name,
                    });
                }
                _ => return None,
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::EcologyKey;
    use crate::driver::quic::NetworkOptions;

    #[tokio::test]
    async fn a_node_of_a_later_protocol_is_told_apart() {
        let folder = tempfile::tempdir().unwrap();
        let key = EcologyKey::create(&folder.path().join("key")).unwrap();
        let options = NetworkOptions {
            key,
            listen: "127.0.0.1:0".parse().unwrap(),
            connect: vec![],
            uses_mdns: false,
        };
        let open =
            |accepts| Quic::open(&options, accepts, &tokio::runtime::Handle::current()).unwrap();
        let (future, doctor) = (open(true), open(false));
        let address = future.bound;
        tokio::spawn(async move {
            let connection = future.endpoint.accept().await.unwrap().await.unwrap();
            let (mut streams, mut bytes) = (connection.accept_bi().await.unwrap(), Vec::new());
            Frame::Versions { oldest: 7, newest: 9 }.append_to(&mut bytes);
            streams.0.write_all(&bytes).await.unwrap();
            connection.closed().await
        });
        assert_eq!(probe(&doctor, &[address]).await, Answer::Versions { oldest: 7, newest: 9 });
    }
}
