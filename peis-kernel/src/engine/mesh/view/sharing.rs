//! One copy of each advert for all the nodes of a thread.
//!
//! Every node keeps the advert of every other. A gateway holds hundreds of nodes, and with a copy
//! for each its memory would be the square of that many adverts.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use crate::RunId;
use crate::engine::mesh::Table;
use crate::wire::Advert;

thread_local! {
    /// The advert that was learned last of each run.
    static LATEST: RefCell<Table<RunId, Weak<Advert>>> = RefCell::default();
}

/// An equal advert that another node holds already, or else this one.
pub(super) fn share(advert: Advert) -> Arc<Advert> {
    LATEST.with_borrow_mut(|latest| {
        let known = latest.get(&advert.run()).and_then(Weak::upgrade);
        if let Some(known) = known.filter(|known| **known == advert) {
            return known;
        }
        // Before the table would grow, it forgets what no node holds.
        if latest.len() == latest.capacity() {
            latest.retain(|_, advert| advert.strong_count() > 0);
            latest.reserve(latest.len());
        }
        let advert = Arc::new(advert);
        latest.insert(advert.run(), Arc::downgrade(&advert));
        advert
    })
}
