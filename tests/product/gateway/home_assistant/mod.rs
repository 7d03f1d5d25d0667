//! Both directions between an ecology and the real Home Assistant.

mod connection;
mod inward;
mod outward;
mod rig;

use inward::Inward;
use outward::Outward;
use rig::HomeAssistant;

/// A start takes most of a minute, so all checks share one test.
#[test]
#[ignore = "needs root, Mosquitto, curl, openssl, socat and Home Assistant"]
fn both_directions_work_and_outlast_a_restart_of_home_assistant_and_of_the_broker() {
    let mut ha = HomeAssistant::new();
    let inward = Inward::begin(&ha);
    let mut outward = Outward::begin(&ha);

    ha.stop();
    inward.while_stopped(&ha);
    ha.start();
    inward.after_restart(&ha);
    outward.after_restart(&ha);

    ha.stop_broker();
    inward.while_broker_is_stopped(&ha);
    ha.start_broker();
    inward.after_broker_restart(&ha);
    outward.after_broker_restart(&ha);
    drop(outward);

    inward.end(&ha);
    connection::a_rejected_token_is_sent_once_and_never_shown(&ha);
    connection::forty_megabytes_of_states_arrive_over_tls(&ha);
}
