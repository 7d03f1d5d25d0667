//! Tells the task planner what a lamp, a blind, a lock or a sensor can do.
