(:action close-gate :parameters (?gate - gate) :effect (and (closed ?gate) (not (open ?gate))))
(:action open-gate :parameters (?gate - gate) :effect (and (open ?gate) (not (closed ?gate))))
