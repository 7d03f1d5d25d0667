//! Stores how tuples change over time, in SQLite or PostgreSQL.
