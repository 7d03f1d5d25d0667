//! The supervisor of a peis ecology.
