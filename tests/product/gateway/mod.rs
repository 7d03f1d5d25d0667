//! Tiny devices on UDP, on a pty and in QEMU; and MQTT through Mosquitto.

mod broker;
mod firmware;
mod home_assistant;
mod mote;
mod mqtt;
mod mqtt_certificates;
mod mqtt_commands;
mod mqtt_compact;
mod mqtt_discovery;
mod mqtt_limits;
mod mqtt_older;
mod mqtt_security;
mod serial;
mod udp;
mod zigbee;
