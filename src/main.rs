//! The `peis` command.

fn main() {}
