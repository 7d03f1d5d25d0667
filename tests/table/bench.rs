//! A driver and an emulated device, in virtual time or as a process.

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use peis_messages::{Command, Velocity};
use peis_schema::{Component, Ensemble};
use serde::de::DeserializeOwned;
use tempfile::TempDir;

use crate::devices::{Cable, Device};

/// The driver is the member `driver`.
pub(crate) struct Bench<D> {
    pub(crate) home: Ensemble,
    pub(crate) device: D,
    pub(crate) cable: Cable,
    driver: Component,
    /// What is written to the input `velocity` before each step.
    pub(crate) command: Option<Velocity>,
    /// What the line does to the device's bytes.
    pub(crate) noise: fn(&mut Vec<u8>, &mut fastrand::Rng),
    random: fastrand::Rng,
    _folder: TempDir,
}

impl<D: Device> Bench<D> {
    pub(crate) fn new(driver: &str, device: D) -> Self {
        let driver = match driver {
            "roomba" => peis_drivers::roomba_without_guard(),
            _ => peis_drivers::components().into_iter().find(|it| it.name() == driver).unwrap(),
        };
        let folder = TempDir::new().unwrap();
        let mut bench = Self {
            home: Ensemble::new(),
            device,
            cable: Cable::serial(folder.path().join("device")),
            driver,
            command: None,
            noise: |_, _| {},
            random: fastrand::Rng::with_seed(1),
            _folder: folder,
        };
        bench.start_driver();
        bench
    }

    pub(crate) fn over_tcp(mut self) -> Self {
        self.cable = Cable::bridge();
        self.home.set("driver:param.port", self.cable.port()).unwrap();
        self
    }

    pub(crate) fn start_driver(&mut self) {
        self.home.add("driver", &self.driver).unwrap();
        self.home.set("driver:param.port", self.cable.port()).unwrap();
    }

    pub(crate) fn tick(&mut self) {
        if let Some(velocity) = self.command {
            self.home.set("driver:in.velocity", Command::new(velocity)).unwrap();
        }
        self.home.advance();
        let spoil = |bytes: &mut Vec<u8>| (self.noise)(bytes, &mut self.random);
        self.cable.serve(&mut self.device, self.home.now(), spoil);
    }

    /// Runs until the condition holds, and returns the seconds that took.
    #[track_caller]
    pub(crate) fn run_until(&mut self, mut holds: impl FnMut(&Self) -> bool) -> f64 {
        let began = self.home.now();
        while !holds(self) {
            assert!(self.home.now() < began + 90.0, "never; the driver says: {}", self.cause());
            self.tick();
        }
        self.home.now() - began
    }

    /// Runs for so many seconds, in all of which the condition must hold.
    #[track_caller]
    pub(crate) fn assert_for(&mut self, seconds: f64, mut holds: impl FnMut(&Self) -> bool) {
        let began = self.home.now();
        while self.home.now() < began + seconds {
            self.tick();
            assert!(holds(self), "not after {:.2} s: {}", self.home.now() - began, self.cause());
        }
    }

    pub(crate) fn run_for(&mut self, seconds: f64) {
        self.assert_for(seconds, |_| true);
    }

    pub(crate) fn cause(&self) -> String {
        self.home.trouble("driver").map(ToString::to_string).unwrap_or_default()
    }

    pub(crate) fn read<T: DeserializeOwned>(&self, output: &str) -> Option<T> {
        self.home.read(&format!("driver:{output}"))
    }
}

/// Now and then loses a byte, or adds some that begin like frames.
pub(crate) fn lose_and_add(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    if !bytes.is_empty() && random.u8(..6) == 0 {
        let at = random.usize(..bytes.len());
        if random.bool() {
            bytes.remove(at);
        } else {
            bytes.splice(at..at, [0x54, 0x2C, 19, 39, 7, random.u8(..), random.u8(..)]);
        }
    }
}

/// Hardware that a thread of its own runs in real time, until this is dropped.
pub(crate) struct Live<T> {
    hardware: Arc<Mutex<T>>,
    began: Instant,
}

impl<T: Send + 'static> Live<T> {
    pub(crate) fn start(hardware: T, run_until: fn(&mut T, f64)) -> Self {
        let (hardware, began) = (Arc::new(Mutex::new(hardware)), Instant::now());
        let weak = Arc::downgrade(&hardware);
        thread::spawn(move || {
            while let Some(hardware) = weak.upgrade() {
                run_until(&mut hardware.lock().unwrap(), began.elapsed().as_secs_f64());
                thread::sleep(Duration::from_millis(2));
            }
        });
        Self { hardware, began }
    }

    pub(crate) fn get(&self) -> MutexGuard<'_, T> {
        self.hardware.lock().unwrap()
    }

    pub(crate) fn now(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }
}
