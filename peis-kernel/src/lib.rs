//! A brokerless tuplespace for robots, appliances and sensors.
