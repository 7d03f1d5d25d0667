; A thermostat may stop half a degree short of its setpoint.
(:action heat
  :parameters (?thermostat - thermostat ?where - (either room thermostat) ?setpoint - setpoint)
  :precondition (and (controls ?thermostat ?where)
                     (> (- (celsius ?thermostat ?setpoint) 0.5) (temperature ?where)))
  :effect (assign (temperature ?where) (- (celsius ?thermostat ?setpoint) 0.5)))
(:action cool
  :parameters (?thermostat - thermostat ?where - (either room thermostat) ?setpoint - setpoint)
  :precondition (and (controls ?thermostat ?where)
                     (< (+ (celsius ?thermostat ?setpoint) 0.5) (temperature ?where)))
  :effect (assign (temperature ?where) (+ (celsius ?thermostat ?setpoint) 0.5)))
