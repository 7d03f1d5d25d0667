; A robot waters plants, and must not run out of charge or water on the way.
(define (domain watering)
  (:requirements :typing :durative-actions :numeric-fluents)
  (:types room plant)
  (:predicates (at ?r - room) (has-dock ?r - room) (stands ?p - plant ?r - room) (wet ?p - plant))
  (:functions (metres ?from ?to - room) (charge) (litres))

  (:durative-action drive
    :parameters (?from ?to - room)
    :duration (= ?duration (* 2 (metres ?from ?to)))
    :condition (and (at start (at ?from)) (at start (>= (charge) (metres ?from ?to))))
    :effect (and (at start (not (at ?from)))
                 (at end (at ?to))
                 (at end (decrease (charge) (metres ?from ?to)))))

  (:durative-action refill
    :parameters (?r - room)
    :duration (= ?duration 60)
    :condition (and (over all (at ?r)) (over all (has-dock ?r)))
    :effect (and (at end (assign (charge) 20)) (at end (assign (litres) 1))))

  (:durative-action water
    :parameters (?p - plant ?r - room)
    :duration (= ?duration 10)
    :condition (and (at start (>= (litres) 0.4)) (over all (at ?r)) (over all (stands ?p ?r)))
    :effect (and (at start (decrease (litres) 0.4)) (at end (wet ?p)))))
