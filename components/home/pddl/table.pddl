(:predicates (blocked ?door - door) (inspected ?door - door) (pushable ?door - door))

(:action go
  :parameters (?place - place ?room - room)
  :precondition (and (in table ?room) (in ?place ?room) MAY-DRIVE)
  :effect (and (forall (?other - place) (not (at table ?other))) (at table ?place)))

(:action enter
  :parameters (?to - room ?door - door ?room - room)
  :precondition (and (in table ?room) (joins ?door ?room ?to) MAY-DRIVE MAY-ENTER (not (blocked ?door)))
  :effect (and (not (in table ?room)) (in table ?to) (forall (?place - place) (not (at table ?place)))))

(:action dock
  :parameters (?dock - dock ?room - room)
  :precondition (and (in table ?room) (in ?dock ?room) (open ?dock) MAY-DRIVE)
  :effect (and (docked table ?dock) (forall (?place - place) (not (at table ?place)))))

(:action undock
  :parameters (?dock - dock ?room - room)
  :precondition (and (docked table ?dock) (in ?dock ?room) HAS-LIGHT)
  :effect (not (docked table ?dock)))

(:action bring
  :parameters (?person - person ?drink - drink ?room - room)
  :precondition (and (carries table ?drink) (likes ?person ?drink) (not (stranger ?person))
                     (seated ?person) (in ?person ?room) (in table ?room) MAY-DRIVE)
  :effect (and (served ?person) (not (carries table ?drink))
               (forall (?place - place) (not (at table ?place)))))

; It hopes for something light. If that is wrong, the action fails and says why.
(:action inspect
  :parameters (?door - door)
  :precondition (and (blocked ?door) (not (inspected ?door)))
  :effect (and (inspected ?door) (pushable ?door)))

(:action push
  :parameters (?door - door ?room ?to - room)
  :precondition (and (pushable ?door) (in table ?room) (joins ?door ?room ?to) MAY-DRIVE MAY-ENTER)
  :effect (and (not (blocked ?door)) (not (inspected ?door)) (not (pushable ?door))
               (not (in table ?room)) (in table ?to) (forall (?place - place) (not (at table ?place)))))
