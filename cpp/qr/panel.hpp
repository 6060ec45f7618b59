// Householder kernels on strips: row-major matrices of eight columns, one Lane to a row.
#pragma once

#include "qr/lane.hpp"

namespace cutspline {

constexpr Index kTile = Index{kLane} * kLane;

// Eight reflectors in compact WY form: Qᵀ = (I - V Tᵀ Vᵀ) P, where P swaps rows j and swaps[j]
// for j = 0, 1, ... V is a strip that is kept elsewhere.
struct Panel {
    double t[kTile];
    double r[kTile];  // The triangle that the reflectors left, with zeros below it.
    int swaps[kLane];
};

// Factors a strip of at least eight rows and overwrites it with V.
void factor_panel(double* strip, Index height, Panel& panel);

// strip = Qᵀ strip
void apply_panel(const double* v, const double* t, const int* swaps, Index height, double* strip);

// Copies V with T in place of its ones and zeros, which is how Q is kept.
void pack_panel(const double* v, const double* t, Index height, double* packed);
void unpack_panel(const double* packed, Index height, double* v, double* t);

// vector = Qᵀ vector
void apply_packed_panel(const double* packed, const int* swaps, Index height, double* vector);

}  // namespace cutspline
