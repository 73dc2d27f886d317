/* The careful table of philosophers.pdl, state for state: one transition is one round. */

bool taken[SEATS];

#define LAST (_pid == SEATS - 1)
#define FIRST (LAST -> 0 : _pid)
#define SECOND (LAST -> _pid : _pid + 1)

active [SEATS] proctype philosopher() {
    do
    :: d_step { !taken[FIRST] -> taken[FIRST] = true };
       d_step { !taken[SECOND] -> taken[SECOND] = true };
       d_step { taken[FIRST] = false; taken[SECOND] = false }
    od
}
