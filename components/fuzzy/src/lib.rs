//! Fuzzy sets, rules and rule files.
