//! The store of a node's kept tuples, and the thread that does all of its I/O.

mod database;
mod folder;
mod rows;

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use database::Database;
pub(crate) use folder::Location;
use tokio::sync::oneshot;

use super::Driver;
use crate::engine::output::Signal;
use crate::engine::{DiskWork, Engine};
use crate::{JoinError, Tuple};

/// A store that is open and locked. Dropped before it is started, it closes.
pub(crate) struct Store {
    pub(crate) tuples: Vec<Tuple>,
    /// The newest store of this node that was set aside, in this run or an earlier one.
    pub(crate) damaged: Option<PathBuf>,
    start: mpsc::Sender<Arc<Driver>>,
}

impl Store {
    pub(crate) async fn open(location: Location) -> Result<Self, JoinError> {
        let (opened, outcome) = oneshot::channel();
        let work = move || {
            let (lock, mut database, tuples) = match location.open() {
                Ok(open) => open,
                Err(cause) => return drop(opened.send(Err(location.error(cause)))),
            };
            let (start, started) = mpsc::channel();
            drop(opened.send(Ok(Self { tuples, damaged: location.newest_damaged(), start })));
            let driver = started.recv().ok();
            if let Some(driver) = &driver {
                write_groups(driver, &mut database);
            }
            drop((database, lock));
            if let Some(driver) = driver {
                driver.with(Engine::store_closed);
            }
        };
        thread::Builder::new().name("peis-disk".into()).spawn(work).map_err(JoinError::Thread)?;
        outcome.await.unwrap_or_else(|ended| Err(JoinError::Thread(io::Error::other(ended))))
    }

    /// Writes what this driver's engine asks for, until its node leaves.
    pub(crate) fn start(self, driver: Arc<Driver>) {
        drop(self.start.send(driver));
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn write_groups(driver: &Driver, database: &mut Database) {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let next = |engine: &mut Engine| match engine.next_disk_work() {
        DiskWork::Write(rows) => Poll::Ready(Some(rows)),
        DiskWork::Wait => Poll::Pending,
        DiskWork::Close => Poll::Ready(None),
    };
    let mut last_cause = None;
    loop {
        let rows = match driver.poll(Signal::Disk, &Context::from_waker(&waker), next) {
            Poll::Ready(Some(rows)) => rows,
            Poll::Ready(None) => return,
            Poll::Pending => {
                thread::park();
                continue;
            }
        };
        let written = database.write(&rows);
        let cause = written.as_ref().err().map(|fault| fault.cause.clone());
        driver.with(|engine| engine.group_written(written));
        if let Some(cause) = cause.as_ref().filter(|_| cause != last_cause) {
            tracing::warn!("{} cannot keep tuples: {cause}", driver.identity.name);
        }
        last_cause = cause;
    }
}
