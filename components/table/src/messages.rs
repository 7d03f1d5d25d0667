//! The table's messages, under the path that they had before [`peis_messages`] held them all.

pub use peis_messages::{
    Activity, Arrival, Command, Dock, DockRequest, Encoders, Estimate, Fix, FollowRequest,
    FuzzyGrid, Goal, Light, Motors, NavigateRequest, NoArguments, Odometry, Path, Person, Places,
    Progress, PushRequest, Reading, RoamRequest, Sonar, State, Velocity,
};
