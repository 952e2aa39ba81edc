/* A module that uses all of C interface 1. Never edit it: it stands for users' sources. */
#include <stdio.h>

#include <flatfleet_module.h>

typedef struct { int64_t valve; double lengths_s[4]; int64_t count; char label[16]; } Parameters;
typedef struct { double mass_kg; int64_t index; } Design;
typedef struct { int64_t t_ns; bool open; } Edge;
typedef struct { char name[16]; } Mode;
typedef struct { double angle_rad; } Panel;
typedef struct { int64_t valve; double duration_s; } Pulse;
typedef struct { char severity[8], name[16], detail[64]; } Note;
typedef struct { char name[16]; bool holds; } Condition;
typedef struct { Parameters parameters; Design design; int fired, closed; } State;

enum { MODE, PANEL, EDGES };
enum { PULSE, NOTE, CONDITION, CLOSE };

static const char *init(void *state, const void *parameters, const void *design) {
    *(State *)state = (State){*(const Parameters *)parameters, *(const Design *)design, 0, 0};
    return NULL;
}

static const char *step(void *state, FfTick *tick) {
    State *s = state;
    const Edge *edges = tick->inputs[EDGES].items;
    if (ff_latest(tick, PANEL) || tick->period_s != 1) return "the inputs are mixed up";
    if (strcmp(((const Mode *)ff_latest(tick, MODE))->name, "WORK")) return "the mode is wrong";
    for (size_t i = 0; i < tick->inputs[EDGES].count; i++) s->closed += !edges[i].open;
    if (s->fired < s->parameters.count) {
        Pulse pulse = {s->parameters.valve, s->parameters.lengths_s[s->fired++]};
        FF_PUBLISH(tick, PULSE, pulse);
    }
    Condition done = {"fired", s->closed == s->parameters.count};
    FF_PUBLISH(tick, CONDITION, done);
    return NULL;
}

static const char *stop(void *state, FfTick *tick) {
    const State *s = state;
    Note note = {"info", "stopped", ""};
    snprintf(note.detail, sizeof note.detail, "%s: %d pulses on %g kg, %s", s->parameters.label,
             s->closed, s->design.mass_kg, tick->new_mode);
    FF_PUBLISH(tick, NOTE, note);
    ff_publish(tick, CLOSE, "", 0);
    return NULL;
}

const FfModule flatfleet_module = {
    .interface_version = FF_INTERFACE_VERSION,
    .state_size = sizeof(State),
    .parameters = FF_TABLE(Parameters, FF_FIELD(Parameters, valve),
                           FF_LIST(Parameters, lengths_s, count), FF_FIELD(Parameters, label)),
    .defaults = &(const Parameters){.valve = 3, .label = "sample"},
    .design = FF_TABLE(Design, FF_FIELD(Design, mass_kg), FF_FIELD(Design, index)),
    .inputs = (const FfPort[]){
        FF_INPUT("Mode", FF_REQUIRED, Mode, FF_FIELD(Mode, name)),
        FF_INPUT("PanelReading", FF_OPTIONAL, Panel, FF_FIELD(Panel, angle_rad)),
        FF_INPUT("ValveEdge", FF_QUEUE, Edge, FF_FIELD(Edge, t_ns), FF_FIELD(Edge, open)),
        FF_END},
    .outputs = (const FfPort[]){
        FF_OUTPUT("ValvePulse", Pulse, FF_FIELD(Pulse, valve), FF_FIELD(Pulse, duration_s)),
        FF_OUTPUT("Event", Note, FF_FIELD(Note, severity), FF_FIELD(Note, name),
                  FF_FIELD(Note, detail)),
        FF_OUTPUT("Condition", Condition, FF_FIELD(Condition, name), FF_FIELD(Condition, holds)),
        FF_SIGNAL("CloseValves"),
        FF_END},
    .conditions = (const char *const[]){"fired", NULL},
    .init = init, .step = step, .stop = stop,
};
