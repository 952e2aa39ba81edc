/* Magnetic torquers, sound or faulty, and the spacecraft's own dipole. */
#include "internal.h"

void body_refresh_dipole(Body *body) {
    const Torquers *rods = &body->torquers;
    double dipole[3];
    for (int i = 0; i < 3; i++) dipole[i] = rods->demand[i] * rods->gain[i] + rods->stuck[i];
    body->dipole = (Vec){dipole[0], dipole[1], dipole[2]};
    body->whole_dipole = add(body->dipole, body->residual_dipole);
}
