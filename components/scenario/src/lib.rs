//! Scenario scripts, simulated drives, the demo and its replay page.
