(:action switch-on :parameters (?lamp - lamp) :effect (on ?lamp))
(:action switch-off :parameters (?lamp - lamp) :effect (not (on ?lamp)))
