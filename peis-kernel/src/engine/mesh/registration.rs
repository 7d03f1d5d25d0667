//! What follows when a node loses its files in the runtime directory.
//!
//! An advert's host id stands for the directory in which the run holds its name's lock. Others rely
//! on that to dial it, and to conclude from a free lock that it has ended. So the id changes with
//! the directory, and a run that holds no lock counts as a host of its own.

use super::Mesh;
use crate::engine::output::{Endpoint, Output};
use crate::wire::{HostId, Standing};

/// The answer to [`Output::CheckRegistration`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum RegistrationCheck {
    /// Nothing has changed.
    Kept,
    /// The node has new files, in the directory with this id.
    Regained(HostId),
    /// Its files are gone, and the directory cannot be used.
    Missing,
    /// Its files are gone, and a later run has locked its name.
    Taken,
}

impl Mesh {
    pub(crate) fn check_registration(&mut self) {
        if !std::mem::replace(&mut self.awaits_registration_check, true) {
            self.outputs.push_back(Output::CheckRegistration);
        }
    }

    pub(crate) fn registration_checked(&mut self, outcome: RegistrationCheck) {
        self.awaits_registration_check = false;
        self.is_stale |= self.view.has_namesakes;
        let before = (self.own.identity.host, self.own.standing);
        match outcome {
            RegistrationCheck::Kept => {}
            RegistrationCheck::Regained(host) => {
                self.own.identity.host = host;
                self.dialling.forget_failures();
                self.is_stale = true;
            }
            RegistrationCheck::Missing => self.own.identity.host = self.own.run().0,
            RegistrationCheck::Taken => {
                // We had the name first. The other run stops as soon as it hears of our claim.
                self.own.identity.host = self.own.run().0;
                self.own.standing = Standing::Established;
            }
        }
        if (self.own.identity.host, self.own.standing) != before {
            self.advertise();
        }
        if outcome == RegistrationCheck::Taken {
            self.dial_neighbour(Endpoint::Local(self.own.identity.name.clone()));
        }
    }
}
