//! One module for each group of commands.

pub(crate) mod call;
pub(crate) mod component;
mod connect;
pub(crate) mod demo;
pub(crate) mod doctor;
pub(crate) mod fuzzy;
pub(crate) mod gateway;
pub(crate) mod graph;
pub(crate) mod history;
pub(crate) mod key;
mod logs;
pub(crate) mod map;
pub(crate) mod new;
pub(crate) mod nodes;
pub(crate) mod plan;
pub(crate) mod read;
pub(crate) mod record;
pub(crate) mod run;
pub(crate) mod service;
pub(crate) mod settings;
pub(crate) mod sim;
mod teams;
pub(crate) mod view;
pub(crate) mod vision;
pub(crate) mod write;
