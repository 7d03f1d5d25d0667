(:action lock :parameters (?lock - lock) :effect (and (locked ?lock) (not (unlocked ?lock))))
(:action unlock :parameters (?lock - lock) :effect (and (unlocked ?lock) (not (locked ?lock))))
