#!/bin/sh
# A kettle that a goal can use: peis call goals:achieve '(hot kettle)'

describe() {
    peis set --wait 10 "$PEIS_NAME:spec" '{
        "pddl": "(:types kettle) (:predicates (hot ?k - kettle)) (:action boil :parameters (?k - kettle) :effect (hot ?k))",
        "objects": {"'"$PEIS_NAME"'": "kettle"},
        "facts": ['"$1"'],
        "actions": {"boil": {"set": "?k:power", "value": "on"}}
    }'
}

peis serve celsius=20 &
describe ''
peis watch "$PEIS_NAME:power" --json | while read -r event; do
    case $event in *'"value":"on"'*)
        peis set "$PEIS_NAME:celsius" 100
        describe "\"(hot $PEIS_NAME)\""
    esac
done
