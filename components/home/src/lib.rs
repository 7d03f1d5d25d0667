//! The devices of the home: floor plan, StarLITE, camera, greeter and fridge.
