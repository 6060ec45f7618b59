// Products with a few rows at once, which share the loads and stores of the vector.
#pragma once

#include "qr/lane.hpp"

namespace cutspline {

// result[r] = rows[r] · x
template <int Rows>
EIGEN_ALWAYS_INLINE void dot_rows(const double* const* rows, const double* x, Index size,
                                  double* result) {
    using namespace Eigen::internal;
    Packet sum[Rows];
    for (auto& s : sum) s = broadcast(0.0);
    Index j = 0;
    for (; j + kPacket <= size; j += kPacket) {
        const Packet values = ploadu<Packet>(x + j);
        for (int r = 0; r < Rows; ++r) sum[r] = pmadd(ploadu<Packet>(rows[r] + j), values, sum[r]);
    }
    double total[Rows];
    for (int r = 0; r < Rows; ++r) total[r] = predux(sum[r]);
    for (Index k = 0; k < kPacket - 1 && j + k < size; ++k) {
        for (int r = 0; r < Rows; ++r) total[r] += rows[r][j + k] * x[j + k];
    }
    for (int r = 0; r < Rows; ++r) result[r] = total[r];
}

// y += Σ factors[r] rows[r]
template <int Rows>
EIGEN_ALWAYS_INLINE void add_rows(const double* const* rows, const double* factors, Index size,
                                  double* y) {
    using namespace Eigen::internal;
    Packet wide[Rows];
    for (int r = 0; r < Rows; ++r) wide[r] = broadcast(factors[r]);
    Index j = 0;
    for (; j + kPacket <= size; j += kPacket) {
        Packet sum = ploadu<Packet>(y + j);
        for (int r = 0; r < Rows; ++r) sum = pmadd(ploadu<Packet>(rows[r] + j), wide[r], sum);
        pstoreu(y + j, sum);
    }
    for (Index k = 0; k < kPacket - 1 && j + k < size; ++k) {
        double sum = y[j + k];
        for (int r = 0; r < Rows; ++r) sum += rows[r][j + k] * factors[r];
        y[j + k] = sum;
    }
}

}  // namespace cutspline
