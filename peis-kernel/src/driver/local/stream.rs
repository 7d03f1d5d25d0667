//! One direction of a link on this host: a Unix socket, and a [`Lane`] while traffic is heavy.
//!
//! The writer sends the lane's files with one byte, which is no part of the stream. The stream goes
//! on in the lane until the writer closes that, and then on the socket again.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, ReturnFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::UnixStream;
use tokio::net::unix::{ReadHalf, WriteHalf};

use super::lane::Lane;
use crate::time::Moment;

/// A lane opens once a period has carried so many bytes, and closes after one with so few.
const HEAVY_BYTES: usize = 4 << 20;
const LIGHT_BYTES: usize = 1 << 20;
const PERIOD: Duration = Duration::from_secs(1);

type FileSpace = [MaybeUninit<u8>; rustix::cmsg_space!(ScmRights(2))];
const FILE_SPACE: FileSpace = [MaybeUninit::uninit(); size_of::<FileSpace>()];

pub(super) fn split(socket: &mut UnixStream) -> (Reader<'_>, Writer<'_>) {
    let (reading, writing) = socket.split();
    let writer = Writer { socket: writing, lane: None, period_began: Moment::now(), bytes: 0 };
    (Reader { socket: reading, lane: None }, writer)
}

pub(super) struct Reader<'a> {
    socket: ReadHalf<'a>,
    lane: Option<Lane>,
}

impl AsyncRead for Reader<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let budget = ready!(tokio::task::coop::poll_proceed(context));
        loop {
            let count = match &mut self.lane {
                Some(lane) => ready!(lane.poll_read(context, buffer))?,
                None => {
                    let room = buffer.initialize_unfilled();
                    let (count, files) = ready!(receive(self.socket.as_ref(), context, room))?;
                    if count == 0 {
                        return Poll::Ready(Ok(()));
                    }
                    self.lane = files.map(Lane::open).transpose()?;
                    let count = count - usize::from(self.lane.is_some());
                    buffer.advance(count);
                    if count == 0 {
                        continue;
                    }
                    count
                }
            };
            if count > 0 {
                budget.made_progress();
                return Poll::Ready(Ok(()));
            }
            self.lane = None;
        }
    }
}

/// A read ends with the byte that files came with.
fn receive(
    socket: &UnixStream,
    context: &mut Context<'_>,
    room: &mut [u8],
) -> Poll<io::Result<(usize, Option<[OwnedFd; 2]>)>> {
    let (length, mut space, mut outcome) = (room.len(), FILE_SPACE, None);
    let mut extras = RecvAncillaryBuffer::new(&mut space);
    let message = loop {
        ready!(socket.poll_read_ready(context))?;
        let read = socket.try_io(Interest::READABLE, || {
            let room = &mut [IoSliceMut::new(room)];
            let message = recvmsg(socket, room, &mut extras, RecvFlags::CMSG_CLOEXEC)?;
            let mut files = Vec::new();
            for extra in extras.drain() {
                if let RecvAncillaryMessage::ScmRights(rights) = extra {
                    files.extend(rights);
                }
            }
            // A short read has drained the socket, and saying so saves a call that finds nothing.
            let is_drained = message.bytes < length && files.is_empty();
            outcome = Some((message, files));
            if is_drained { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(()) }
        });
        match (outcome.take(), read) {
            (Some(message), _) => break message,
            (None, Err(cause)) if cause.kind() != io::ErrorKind::WouldBlock => {
                return Poll::Ready(Err(cause));
            }
            (None, _) => {}
        }
    };
    let (message, files) = message;
    Poll::Ready(match (message.flags.contains(ReturnFlags::CTRUNC), files.try_into()) {
        (false, Ok(files)) => Ok((message.bytes, Some(files))),
        (false, Err(files)) if Vec::is_empty(&files) => Ok((message.bytes, None)),
        _ => Err(io::Error::other("the files of a shared-memory lane did not arrive")),
    })
}

pub(super) struct Writer<'a> {
    socket: WriteHalf<'a>,
    lane: Option<Lane>,
    period_began: Moment,
    /// Written in this period.
    bytes: usize,
}

impl Writer<'_> {
    fn poll_choose_path(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let now = Moment::now();
        if now.since(self.period_began) > PERIOD {
            self.lane.take_if(|_| self.bytes < LIGHT_BYTES);
            (self.period_began, self.bytes) = (now, 0);
        }
        if self.lane.is_none() && self.bytes >= HEAVY_BYTES {
            ready!(self.socket.as_ref().poll_write_ready(context))?;
            match self.open_lane() {
                Ok(lane) => self.lane = Some(lane),
                // The socket still serves, and there is another try after as many bytes.
                Err(_) => self.bytes = 0,
            }
        }
        Poll::Ready(Ok(()))
    }

    fn open_lane(&self) -> io::Result<Lane> {
        let ((lane, files), mut space) = (Lane::create()?, FILE_SPACE);
        let files = files.each_ref().map(AsFd::as_fd);
        let mut extras = SendAncillaryBuffer::new(&mut space);
        extras.push(SendAncillaryMessage::ScmRights(&files));
        sendmsg(self.socket.as_ref(), &[IoSlice::new(&[0])], &mut extras, SendFlags::NOSIGNAL)?;
        Ok(lane)
    }
}

impl AsyncWrite for Writer<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.poll_choose_path(context))?;
        let count = ready!(match &mut self.lane {
            Some(lane) => lane.poll_write(context, bytes),
            None => Pin::new(&mut self.socket).poll_write(context, bytes),
        })?;
        self.bytes += count;
        Poll::Ready(Ok(count))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.lane = None;
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    #[tokio::test]
    async fn bytes_keep_their_order_into_lanes_and_out_of_them_and_outlive_their_writer() {
        let mut random = fastrand::Rng::with_seed(1);
        let sent = Vec::from_iter((0..6_000_000).map(|_| random.u8(..)));
        let (mut near, mut far) = UnixStream::pair().unwrap();
        let (mut reader, _) = split(&mut far);
        let writing = async {
            let (_, mut writer) = split(&mut near);
            for (index, part) in
                sent.chunks(2_345_678).flat_map(|it| it.chunks(2_300_000)).enumerate()
            {
                let is_heavy = index % 2 == 0;
                writer.bytes = if is_heavy { HEAVY_BYTES } else { 0 };
                writer.period_began = if is_heavy { Moment::NEVER } else { Moment(i64::MIN) };
                writer.write_all(part).await.unwrap();
                assert_eq!(writer.lane.is_some(), is_heavy);
            }
            drop(writer);
            near.shutdown().await.unwrap();
        };
        let mut received = Vec::new();
        tokio::join!(writing, reader.read_to_end(&mut received)).1.unwrap();
        assert!(received == sent);
    }

    #[tokio::test]
    async fn a_writer_that_waits_for_room_learns_that_its_reader_has_gone() {
        let (mut near, far) = UnixStream::pair().unwrap();
        let (_, mut writer) = split(&mut near);
        (writer.bytes, writer.period_began) = (HEAVY_BYTES, Moment::NEVER);
        writer.write_all(b"first").await.unwrap();
        assert!(writer.lane.is_some());
        drop(far);
        assert!(writer.write_all(&vec![0; HEAVY_BYTES]).await.is_err());
    }
}
