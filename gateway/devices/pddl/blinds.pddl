(:action close-blinds :parameters (?blinds - blinds) :effect (and (closed ?blinds) (not (open ?blinds))))
(:action open-blinds :parameters (?blinds - blinds) :effect (and (open ?blinds) (not (closed ?blinds))))
