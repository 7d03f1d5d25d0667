//! Makes Home Assistant's entities members of a peis ecology.
