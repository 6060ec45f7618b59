#include "qr/panel.hpp"

#include <algorithm>
#include <cmath>

namespace cutspline {
namespace {

// A pivot far smaller than the rest of its column would smear heavy rows over light ones, so it
// is swapped for the largest entry. Both numbers are compared with squares.
constexpr double kPivotThreshold = 1e-4;
constexpr double kNegligible = 1e-300;

// Sliding a window over these gives the masks of the entries before j, from j on, and at j.
constexpr double kStep[3 * kLane] = {1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0,
                                     0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
constexpr double kSpike[2 * kLane] = {0, 0, 0, 0, 0, 0, 0, 0, 1};
EIGEN_ALWAYS_INLINE Lane before(Index j) { return Lane::load(kStep + kLane - j); }
EIGEN_ALWAYS_INLINE Lane from(Index j) { return Lane::load(kStep + (kLane - j) + kLane); }
EIGEN_ALWAYS_INLINE Lane unit(Index j) { return Lane::load(kSpike + kLane - j); }

EIGEN_ALWAYS_INLINE void swap_rows(double* strip, Index i, Index j) {
    const Lane row = Lane::load(strip + i * kLane);
    Lane::load(strip + j * kLane).store(strip + i * kLane);
    row.store(strip + j * kLane);
}

// Inner products of column j with all eight columns, over the rows below j.
EIGEN_ALWAYS_INLINE Lane products_below(const double* strip, Index height, Index j) {
    Lane even = Lane::zero();
    Lane odd = Lane::zero();
    const double* row = strip + (j + 1) * kLane;
    const double* end = strip + height * kLane;
    for (; end - row > kLane; row += Index{2} * kLane) {
        even.add(broadcast(row[j]), Lane::load(row));
        odd.add(broadcast(row[kLane + j]), Lane::load(row + kLane));
    }
    if (row < end) even.add(broadcast(row[j]), Lane::load(row));
    return even + odd;
}

// Adds (column j) * update to the rows below j, and returns products_below for column j + 1
// from the same pass.
EIGEN_ALWAYS_INLINE Lane eliminate(double* strip, Index height, Index j, const Lane& update) {
    double entries[kLane];
    update.store(entries);
    const Packet next_update = broadcast(entries[j + 1]);
    const auto step = [&](double* row, Lane& sum) {
        const Packet x = broadcast(row[j]);
        const Packet next = Eigen::internal::pmadd(x, next_update, broadcast(row[j + 1]));
        Lane values = Lane::load(row);
        values.add(x, update);
        values.store(row);
        sum.add(next, values);
    };
    Lane even = Lane::zero();
    Lane odd = Lane::zero();
    Lane unused = Lane::zero();
    double* row = strip + (j + 1) * kLane;
    const double* end = strip + height * kLane;
    step(row, unused);
    for (row += kLane; end - row > kLane; row += Index{2} * kLane) {
        step(row, even);
        step(row + kLane, odd);
    }
    if (row < end) step(row, even);
    return even + odd;
}

Index largest_in_column(const double* strip, Index height, Index j) {
    Index best = j;
    double largest = 0;
    for (Index i = j; i < height; ++i) {
        const double size = std::abs(strip[i * kLane + j]);
        best = size > largest ? i : best;
        largest = std::max(largest, size);
    }
    return best;
}

// w = sign * Vᵀ C. A tile of kPacket Lanes is eight registers on every instruction set, which
// is what hides the latency of the multiply-adds.
EIGEN_ALWAYS_INLINE void project(const double* v, const double* c, Index height, double sign,
                                 double* w) {
    for (Index first = 0; first < kLane; first += kPacket) {
        Lane sum[kPacket];
        for (auto& s : sum) s = Lane::zero();
        for (Index i = 0; i < height * kLane; i += kLane) {
            const Lane row = Lane::load(c + i);
            for (int k = 0; k < kPacket; ++k) sum[k].add(broadcast(v[i + first + k]), row);
        }
        for (int k = 0; k < kPacket; ++k) (sum[k] * sign).store(w + (first + k) * kLane);
    }
}

// C += V w, on `Rows` rows.
template <int Rows>
EIGEN_ALWAYS_INLINE void expand(const double* v, const double* w, double* c) {
    Lane sum[Rows];
    for (Index i = 0; i < Rows; ++i) sum[i] = Lane::load(c + i * kLane);
    for (Index k = 0; k < kLane; ++k) {
        const Lane row = Lane::load(w + k * kLane);
        for (Index i = 0; i < Rows; ++i) sum[i].add(broadcast(v[i * kLane + k]), row);
    }
    for (Index i = 0; i < Rows; ++i) sum[i].store(c + i * kLane);
}

}  // namespace

void factor_panel(double* strip, Index height, Panel& panel) {
    // The columns of V stay unscaled until the end, which saves a multiplication in every pass.
    double scales[kLane] = {};
    double t_columns[kTile];
    Lane products = products_below(strip, height, 0);
    for (Index j = 0; j < kLane; ++j) {
        double* top = strip + j * kLane;
        double entries[kLane];
        products.store(entries);
        panel.swaps[j] = static_cast<int>(j);
        if (entries[j] >= kNegligible && top[j] * top[j] < kPivotThreshold * entries[j]) {
            panel.swaps[j] = static_cast<int>(largest_in_column(strip, height, j));
            swap_rows(strip, j, panel.swaps[j]);
            products = products_below(strip, height, j);
            products.store(entries);
        }
        Lane row = Lane::load(top);
        if (entries[j] < kNegligible) {
            (row * from(j)).store(panel.r + j * kLane);
            Lane::zero().store(t_columns + j * kLane);
            if (j + 1 < kLane) products = products_below(strip, height, j + 1);
            continue;
        }
        const double alpha = top[j];
        const double beta = -std::copysign(std::sqrt(alpha * alpha + entries[j]), alpha);
        const double scale = 1 / (alpha - beta);
        const double tau = (beta - alpha) / beta;

        Lane overlaps = row;  // of this reflector with every column
        overlaps.add(broadcast(scale), products);
        const Lane change = overlaps * from(j + 1) * -tau;
        (row * from(j + 1) + change + unit(j) * beta).store(panel.r + j * kLane);
        if (j + 1 < kLane) products = eliminate(strip, height, j, change * scale);

        overlaps.store(entries);
        Lane t_column = unit(j);
        for (Index k = 0; k < j; ++k) {
            t_column.add(broadcast(-entries[k] * scales[k]), Lane::load(t_columns + k * kLane));
        }
        (t_column * tau).store(t_columns + j * kLane);
        scales[j] = scale;
    }
    const Lane scale = Lane::load(scales);
    for (Index i = 0; i < kLane; ++i) {
        (Lane::load(strip + i * kLane) * before(i) * scale + unit(i)).store(strip + i * kLane);
        for (Index k = 0; k < kLane; ++k) panel.t[i * kLane + k] = t_columns[k * kLane + i];
    }
    for (Index i = kLane; i < height; ++i) {
        (Lane::load(strip + i * kLane) * scale).store(strip + i * kLane);
    }
}

void apply_panel(const double* v, const double* t, const int* swaps, Index height, double* strip) {
    for (Index j = 0; j < kLane; ++j) {
        if (swaps[j] != j) swap_rows(strip, j, swaps[j]);
    }
    alignas(64) double projection[kTile];
    alignas(64) double w[kTile];
    project(v, strip, height, 1, projection);
    project(t, projection, kLane, -1, w);
    Index i = 0;
    for (; i + kPacket <= height; i += kPacket)
        expand<kPacket>(v + i * kLane, w, strip + i * kLane);
    for (; i < height; ++i) expand<1>(v + i * kLane, w, strip + i * kLane);
}

void pack_panel(const double* v, const double* t, Index height, double* packed) {
    for (Index i = 0; i < kLane; ++i) {
        const Lane row = Lane::load(v + i * kLane) * before(i) + Lane::load(t + i * kLane);
        row.store(packed + i * kLane);
    }
    std::copy(v + kTile, v + height * kLane, packed + kTile);
}

void unpack_panel(const double* packed, Index height, double* v, double* t) {
    for (Index i = 0; i < kLane; ++i) {
        const Lane row = Lane::load(packed + i * kLane);
        (row * before(i) + unit(i)).store(v + i * kLane);
        (row * from(i)).store(t + i * kLane);
    }
    std::copy(packed + kTile, packed + height * kLane, v + kTile);
}

void apply_packed_panel(const double* packed, const int* swaps, Index height, double* vector) {
    for (Index j = 0; j < kLane; ++j) std::swap(vector[j], vector[swaps[j]]);
    const auto row = [packed](Index i) { return Lane::load(packed + i * kLane); };
    const auto top = [&row](Index i) { return row(i) * before(i) + unit(i); };
    Lane even = Lane::zero();
    Lane odd = Lane::zero();
    Index i = 0;
    for (; i < kLane; i += 2) {
        even.add(broadcast(vector[i]), top(i));
        odd.add(broadcast(vector[i + 1]), top(i + 1));
    }
    for (; i + 1 < height; i += 2) {
        even.add(broadcast(vector[i]), row(i));
        odd.add(broadcast(vector[i + 1]), row(i + 1));
    }
    if (i < height) even.add(broadcast(vector[i]), row(i));
    double projection[kLane];
    (even + odd).store(projection);
    Lane w = Lane::zero();
    for (i = 0; i < kLane; ++i) w.add(broadcast(projection[i]), row(i) * from(i));
    for (i = 0; i < kLane; ++i) vector[i] -= w.dot(top(i));
    for (; i < height; ++i) vector[i] -= w.dot(row(i));
}

}  // namespace cutspline
