// Substitution with the rows of R that one front holds. `x` has a row for each of the front's
// columns, and Width (1 or kLane) right-hand sides.
#pragma once

#include "qr/front.hpp"
#include "qr/rows.hpp"

namespace cutspline {

template <int Rows>
EIGEN_ALWAYS_INLINE void forward_rows(const Front& front, const double* r, Index first, double* x) {
    const Index end = first + Rows;
    const double* tails[Rows];
    double factors[Rows];
    for (Index k = 0; k < Rows; ++k) {
        const Index i = first + k;
        const double* row = r + front.r_row(i);
        x[i] *= 1 / row[i];  // The reciprocal is off the chain of dependent operations.
        factors[k] = -x[i];
        for (Index j = i + 1; j < end; ++j) x[j] += factors[k] * row[j];
        tails[k] = row + end;
    }
    add_rows<Rows>(tails, factors, front.width() - end, x + end);
}

template <int Rows>
EIGEN_ALWAYS_INLINE void backward_rows(const Front& front, const double* r, Index first,
                                       double* x) {
    const Index end = first + Rows;
    const double* tails[Rows];
    double sums[Rows];
    for (Index k = 0; k < Rows; ++k) tails[k] = r + front.r_row(first + k) + end;
    dot_rows<Rows>(tails, x + end, front.width() - end, sums);
    for (Index k = Rows - 1; k >= 0; --k) {
        const Index i = first + k;
        const double* row = tails[k] - end;
        for (Index j = end - 1; j > i; --j) sums[k] += row[j] * x[j];
        x[i] = (x[i] - sums[k]) * (1 / row[i]);
    }
}

// Solves with Rᵀ for the pivots and subtracts their effect from the other entries.
template <int Width>
void substitute_forward(const Front& front, const double* r, double* x) {
    Index i = 0;
    if constexpr (Width == 1) {
        for (; i + 4 <= front.pivots; i += 4) forward_rows<4>(front, r, i, x);
        for (; i < front.pivots; ++i) forward_rows<1>(front, r, i, x);
    } else {
        for (const Index width = front.width(); i < front.pivots; ++i) {
            const double* row = r + front.r_row(i);
            const Lane solved = Lane::load(x + i * kLane) * (1 / row[i]);
            solved.store(x + i * kLane);
            const Lane negated = solved * -1.0;
            for (Index j = i + 1; j < width; ++j) {
                Lane entry = Lane::load(x + j * kLane);
                entry.add(broadcast(row[j]), negated);
                entry.store(x + j * kLane);
            }
        }
    }
}

// Solves with R for the pivots, given the other entries.
template <int Width>
void substitute_backward(const Front& front, const double* r, double* x) {
    Index i = front.pivots;
    if constexpr (Width == 1) {
        for (; i >= 4; i -= 4) backward_rows<4>(front, r, i - 4, x);
        for (; i >= 1; --i) backward_rows<1>(front, r, i - 1, x);
    } else {
        while (i-- > 0) {
            const double* row = r + front.r_row(i);
            Lane even = Lane::load(x + i * kLane) * -1.0;
            Lane odd = Lane::zero();
            Index j = i + 1;
            for (; j + 1 < front.width(); j += 2) {
                even.add(broadcast(row[j]), Lane::load(x + j * kLane));
                odd.add(broadcast(row[j + 1]), Lane::load(x + (j + 1) * kLane));
            }
            if (j < front.width()) even.add(broadcast(row[j]), Lane::load(x + j * kLane));
            ((even + odd) * (-1 / row[i])).store(x + i * kLane);
        }
    }
}

}  // namespace cutspline
