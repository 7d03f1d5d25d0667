//! Every built-in parameter has been looked at: would keeping it start an action after a restart?

use std::collections::BTreeSet;

use peis_messages::ParamKind;

/// Each component's parameters. Those that are no plain settings have their kind behind a `=`.
const AUDITED: &str = "
amigobot size robot port heading-unit range-unit
base size robot
behavior size robot side rules asleep awake=action stopped=stop
blinds room closed
chores robots
configurator serve
corridor mirror speed
door-sensor door
errands table strength
explorer radius speed file strategy
fleet speed map robots seed trace
floorplan world places
fuzzy-localization mount
goals goal=action
history store patterns days
home-monitor too-bright blinds resident bed
lamp room on
ld06 port
localization size robot mapless
mapping size robot mapless beta file learned=learned
mote room node
people model rules
planner size robot
reception greeter
role-learner roles memory
roomba robot port
rplidar port
safety size robot stopped=stop
sim speed world story seed trace
tracker marker
vacuum configurator
";

#[test]
fn every_built_in_parameter_is_classified() {
    let mut audited = BTreeSet::new();
    for (component, params) in AUDITED.lines().filter_map(|line| line.split_once(' ')) {
        for param in params.split(' ') {
            let (name, kind) = param.split_once('=').unwrap_or((param, "setting"));
            audited.insert(format!("{component} {name} {:?}", kind.parse::<ParamKind>().unwrap()));
        }
    }
    let mut declared = BTreeSet::new();
    for component in peis_scenario::builtins() {
        let params = component.describe().params.into_iter();
        declared.extend(params.map(|it| format!("{} {} {:?}", component.name(), it.name, it.kind)));
    }
    let differences = Vec::from_iter(declared.symmetric_difference(&audited));
    assert!(
        differences.is_empty(),
        "mark each that starts an action, then list it: {differences:#?}"
    );
}
