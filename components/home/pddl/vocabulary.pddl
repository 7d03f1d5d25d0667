; The words that every device of a home may use. The floor plan publishes them.
(:types room door place dock person drink lamp robot)
(:constants table - robot)
(:predicates
  (in ?thing - object ?room - room)
  (at ?thing - object ?place - place)
  (joins ?door - door ?from ?to - room)
  (open ?thing - object)
  (closed ?thing - object)
  (has-door ?dock - dock)        ; the table closes it before it leaves the room
  (dark ?room - room)            ; unless a lamp is on
  (on ?lamp - lamp)
  (docked ?robot - robot ?dock - dock)
  (carries ?robot - robot ?drink - drink)
  (likes ?person - person ?drink - drink)
  (stranger ?person - person)
  (seated ?person - person)
  (served ?person - person)
  (sleeps-in ?person - person ?bed - place)
  (woken-up ?person - person))
