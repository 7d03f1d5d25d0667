//! A queue of bytes in memory that two processes share.
//!
//! Nothing that the other process does to it can harm this one: its size is sealed, positions are
//! checked, and bytes are only ever copied in and out.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::OwnedFd;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};

use rustix::fs::{self, MemfdFlags, SealFlags};
use rustix::mm::{self, MapFlags, ProtFlags};
use tokio::io::ReadBuf;

pub(super) const CAPACITY: usize = 2 << 20;
const HEADER_BYTES: usize = 4096;
const TOTAL_BYTES: usize = HEADER_BYTES + CAPACITY;

/// What one end tells the other.
#[repr(C, align(128))]
pub(super) struct End {
    /// The bytes that it has moved in all.
    position: AtomicU64,
    /// 1 while it wants to be woken.
    pub(super) sleeps: AtomicU32,
}

#[repr(C)]
pub(super) struct Header {
    pub(super) writer: End,
    pub(super) reader: End,
}

pub(super) struct Ring(NonNull<u8>);

// SAFETY: the mapping belongs to no thread.
unsafe impl Send for Ring {}

impl Ring {
    /// An empty ring, and the file by which another process opens it.
    pub(super) fn create() -> io::Result<(Self, OwnedFd)> {
        let file = fs::memfd_create("peis-link", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?;
        fs::ftruncate(&file, TOTAL_BYTES as u64)?;
        fs::fcntl_add_seals(&file, SealFlags::SHRINK)?;
        Ok((Self::open(&file)?, file))
    }

    pub(super) fn open(file: &OwnedFd) -> io::Result<Self> {
        let is_sealed = fs::fcntl_get_seals(file)?.contains(SealFlags::SHRINK);
        if !is_sealed || usize::try_from(fs::fstat(file)?.st_size) != Ok(TOTAL_BYTES) {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the system picks the address, so no existing memory is replaced. The file is
        // sealed against shrinking, so every mapped page stays backed.
        let start =
            unsafe { mm::mmap(ptr::null_mut(), TOTAL_BYTES, access, MapFlags::SHARED, file, 0)? };
        NonNull::new(start.cast()).map(Self).ok_or_else(|| io::ErrorKind::OutOfMemory.into())
    }

    pub(super) fn header(&self) -> &Header {
        // SAFETY: the mapping starts on a page, outlives the borrow, and is only atomics there.
        unsafe { self.0.cast().as_ref() }
    }

    /// The bytes that wait in it.
    pub(super) fn len(&self) -> io::Result<usize> {
        let Header { writer, reader } = self.header();
        let waiting = writer.position.load(SeqCst).wrapping_sub(reader.position.load(SeqCst));
        let waiting = usize::try_from(waiting).ok().filter(|&waiting| waiting <= CAPACITY);
        waiting.ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    /// Adds as many of the bytes as fit in one stretch, and says how many.
    pub(super) fn push(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let end = &self.header().writer;
        let (stretch, count) = self.stretch(end, bytes.len().min(CAPACITY - self.len()?));
        // SAFETY: `count` is within both `bytes` and the stretch, and no reference points into the latter.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), stretch, count) };
        end.position.fetch_add(count as u64, SeqCst);
        Ok(count)
    }

    /// Moves one stretch of bytes into the buffer, and says how many.
    pub(super) fn pop(&mut self, buffer: &mut ReadBuf<'_>) -> io::Result<usize> {
        let end = &self.header().reader;
        let (stretch, count) = self.stretch(end, buffer.remaining().min(self.len()?));
        let room = buffer.initialize_unfilled_to(count);
        // SAFETY: `count` is within both the stretch and `room`, and no reference points into the former.
        unsafe { ptr::copy_nonoverlapping(stretch, room.as_mut_ptr(), count) };
        buffer.advance(count);
        end.position.fetch_add(count as u64, SeqCst);
        Ok(count)
    }

    /// Up to `wanted` bytes from an end's position on, all within the mapping.
    fn stretch(&self, end: &End, wanted: usize) -> (*mut u8, usize) {
        let offset = (end.position.load(SeqCst) % CAPACITY as u64) as usize;
        (self.0.as_ptr().wrapping_add(HEADER_BYTES + offset), wanted.min(CAPACITY - offset))
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and nothing borrows from it any more.
        let _ = unsafe { mm::munmap(self.0.as_ptr().cast(), TOTAL_BYTES) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_could_shrink_or_is_short_is_refused() {
        let file = fs::memfd_create("test", MemfdFlags::ALLOW_SEALING).unwrap();
        fs::ftruncate(&file, TOTAL_BYTES as u64).unwrap();
        assert!(Ring::open(&file).is_err());
        fs::ftruncate(&file, 10).unwrap();
        fs::fcntl_add_seals(&file, SealFlags::SHRINK).unwrap();
        assert!(Ring::open(&file).is_err());
    }

    #[test]
    fn an_impossible_position_is_an_error() {
        let (mut ring, _) = Ring::create().unwrap();
        ring.header().reader.position.store(1, SeqCst);
        assert!(ring.push(b"x").is_err() && ring.pop(&mut ReadBuf::new(&mut [0; 8])).is_err());
    }
}
