(:types fridge - dock)
(:predicates (stocks ?fridge - fridge ?drink - drink))

(:action open-fridge
  :parameters (?fridge - fridge)
  :precondition (not (docked table ?fridge))
  :effect (and (open ?fridge) (not (closed ?fridge))))

(:action close-fridge
  :parameters (?fridge - fridge)
  :precondition (not (docked table ?fridge))
  :effect (and (closed ?fridge) (not (open ?fridge))))

(:action hand-over
  :parameters (?fridge - fridge ?drink - drink)
  :precondition (and (stocks ?fridge ?drink) (open ?fridge) (docked table ?fridge)
                     (forall (?other - drink) (not (carries table ?other))))
  :effect (carries table ?drink))
