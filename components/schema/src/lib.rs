//! Components as schemas, hosted in a process or in virtual time.
