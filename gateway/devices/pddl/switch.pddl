(:action turn-on :parameters (?switch - switch) :effect (on ?switch))
(:action turn-off :parameters (?switch - switch) :effect (not (on ?switch)))
