use serde_json::{Value as Json, json};

use crate::{Command, Device, Kind, Policy};

fn commanded(name: &str, kind: Kind) -> Device {
    let address = format!("{name}:state");
    Device::new(name, kind).commanded(&address.parse().unwrap(), |it| Command::set(&address, it))
}

fn spec(policy: &Policy, device: Device) -> Json {
    serde_json::to_value(policy.spec(&[device])).unwrap()
}

#[test]
fn only_a_listed_lock_or_gate_can_let_people_in() {
    let policy = Policy::default().may_unlock("shed:*".parse().unwrap());
    let kinds = [
        (Kind::Lock { locked: None }, "unlock", "lock"),
        (Kind::Gate { open: None }, "open-gate", "close-gate"),
    ];
    for (kind, opening, shutting) in kinds {
        let actions = |name| spec(&policy, commanded(name, kind))["actions"].take();
        assert_eq!(
            actions("front")[format!("{opening} front")],
            json!({"refused": "its gateway's --may-unlock does not list front:state"})
        );
        assert_eq!(actions("front")[format!("{shutting} front")]["set"], "front:state");
        assert_eq!(actions("shed")[format!("{opening} shed")]["set"], "shed:state");
        let read_only = spec(&policy, Device::new("shed", kind));
        assert!(read_only["actions"][format!("{opening} shed")]["refused"].is_string());
    }
}

#[test]
fn an_unknown_state_is_stated_neither_way() {
    let facts = |kind| spec(&Policy::default(), Device::new("door", kind))["facts"].take();
    assert_eq!(facts(Kind::Lock { locked: None }), json!([]));
    assert_eq!(facts(Kind::Lock { locked: Some(false) }), json!(["(unlocked door)"]));
    assert_eq!(facts(Kind::Thermometer { celsius: Some(f64::NAN) }), json!([]));
}

#[test]
fn the_users_room_beats_the_area_and_any_name_is_one_word() {
    let lamp = |name| Device::new(name, Kind::Light { on: None }).area("Küche (1st floor)");
    let policy = Policy::default().room("Desk Lamp", "Living Room");
    let facts = |name| spec(&policy, lamp(name))["facts"].take();
    assert_eq!(facts("desk_lamp"), json!(["(in desk-lamp living-room)"]));
    assert_eq!(facts("table"), json!(["(in table-device kuche-1st-floor)"]));
    assert_eq!(facts(") ; ?"), json!(["(in unnamed kuche-1st-floor)"]));
}
